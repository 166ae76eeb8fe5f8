title: An active consent can be consulted
covers: [consult-given, consult-shape, consult-patient]
checklist: consultation
tags: recommended
as: citizen
given: active-consent
steps:
  - name: consult
    request:
      method: GET
      path: /consents/{{ patient }}
    expect:
      status: 200
      answer: consent-given
      body:
        status: GIVEN
      checks:
        - path: $.patient.identifier
          contains: { type: ssin, value: "{{ patient }}" }
