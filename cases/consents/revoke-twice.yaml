title: A second revocation is refused, and changes nothing
covers: [revoke-already-revoked, error-biz002, error-shape, error-no-effect]
checklist: negative
tags: [recommended, negative]
as: citizen
given: [revoked-consent, known-history]
steps:
  - name: revoke again
    request:
      method: DELETE
      path: /consents/{{ patient }}
    expect:
      status: 404
      answer: already-revoked
  - unchanged
