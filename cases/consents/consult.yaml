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
      schema: consent
      body:
        status: GIVEN
      checks:
        - path: $.patient.identifier
          contains: { type: ssin, value: "{{ patient }}" }
        - path: $.signDate
          at_most: "{{ received_at | shift(clocks) | day(zone) }}"
          message: the consent is signed in the future
