title: "{{ method }} /{{ resource }} refuses an SSIN with a hyphen in it"
description: >
  A service that strips punctuation would take this for the test patient. The number is also too long,
  so either message of VAL002 will do.
covers: [error-val002-digits]
tags: [validation, negative]
as: citizen
each: operations
given: ready-for-the-call
steps:
  - name: the SSIN is refused
    request:
      method: "{{ method }}"
      path: /{{ resource }}/{{ patient[:9] }}-{{ patient[9:] }}
    expect:
      status: 400
      schema: errors
      checks:
        - { path: $, contains: { code: VAL002 } }
    tolerate:
      expect: { status: [400, 403], checks: [{ path: $, contains: { code: BIZ003 } }] }
      because: an invalid SSIN is refused as another patient's (BIZ003), so its validation was not seen
      unproven: error-val002-digits
  - unchanged-by-the-call
