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
      answer: ssin-digits
  - unchanged-by-the-call
