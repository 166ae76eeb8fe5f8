title: Revoking a consent makes it inactive
covers: [revoke-no-content, revoke-deactivates, revoke-card-optional, consult-revoked]
checklist: revocation
tags: recommended
as: citizen
given: active-consent
steps:
  - name: revoke
    request:
      method: DELETE
      path: /consents/{{ patient }}
    expect:
      status: 204
      answer: revoked
  - name: read it back
    request:
      method: GET
      path: /consents/{{ patient }}
    expect:
      status: 200
      answer: consent-revoked
      body:
        status: REVOKED
  - read-history
