title: Declaring a consent makes it active
covers: [declare-created, declare-activates, declare-card-optional, consult-given]
checklist: declaration
tags: recommended
as: citizen
given: no-active-consent
steps:
  - name: declare
    request:
      method: POST
      path: /consents/{{ patient }}
    expect:
      status: 201
      answer: declared
  - name: read it back
    request:
      method: GET
      path: /consents/{{ patient }}
    expect:
      status: 200
      answer: consent-given
      body:
        status: GIVEN
  - read-history
