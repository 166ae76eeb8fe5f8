title: "A professional's {{ method }} without a card number is refused"
description: The professional may not be allowed to read, so the reads only compare before with after.
covers: [error-val003]
tags: [validation, negative]
as: professional
each: changes
given:
  - name: read the consent, if that is allowed
    request: &read { path: "/consents/{{ patient }}" }
    expect: { status: &any [200, 400, 401, 403, 404] }
    set:
      before: &state "{{ body.status if status == 200 else 'unknown' }}"
steps:
  - use: professional-refused
    with: { would_succeed: "{{ before == ('REVOKED' if method == 'POST' else 'GIVEN') }}" }
  - name: the consent is unchanged
    request: *read
    expect:
      status: *any
      checks:
        - { value: *state, equals: "{{ before }}", message: the consent changed }
