title: "A professional's {{ method }} without a card number is refused"
description: The professional may not be allowed to read, so the reads only compare before with after.
covers: [error-val003]
tags: [validation, negative]
as: professional
each: changes
given:
  - &read
    name: read the consent, if that is allowed
    request: { path: "/consents/{{ patient }}" }
    expect: { status: [200, 400, 401, 403, 404], answer: any }
steps:
  - name: a professional's {{ method }} without a card number is refused
    request:
      method: "{{ method }}"
      path: /consents/{{ patient }}
    expect:
      status: 400
      answer: card-required
  - *read
