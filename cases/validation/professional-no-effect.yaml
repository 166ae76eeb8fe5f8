title: "A professional's refused {{ method }} changes nothing"
description: It is sent for the citizen's patient, whose consent the citizen can set up and read back.
covers: [error-val003, error-no-effect]
tags: [validation, negative]
as: citizen
each: changes
given: ready-for-the-call
steps:
  - name: a professional's {{ method }} without a card number is refused
    token: professional
    request:
      method: "{{ method }}"
      path: /consents/{{ patient }}
    expect:
      status: 400
      answer: card-required
  - unchanged
