title: A second declaration is refused, and changes nothing
covers: [declare-conflict, error-biz001, error-shape, error-no-effect]
checklist: negative
tags: [recommended, negative]
as: citizen
given: [active-consent, known-history]
steps:
  - name: declare again
    request:
      method: POST
      path: /consents/{{ patient }}
    expect:
      status: 409
      answer: already-exists
  - unchanged
