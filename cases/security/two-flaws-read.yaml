title: GET /histories is refused {{ how }}
description: The cookbook gives no order of the checks, so either refusal is right.
covers: "{{ requirement }}"
tags: [security, negative]
as: citizen
each:
  - name: no-token
    how: without a token, for an invalid SSIN
    requirement: access-token-required
  - name: other-patient
    how: for another patient, with pageSize 0
    requirement: error-biz003
    other: parent
given: { when: name == 'other-patient', use: other-has-another-patient }
steps:
  - name: the call is refused
    when: name == 'no-token'
    token: none
    request: { path: "/histories/{{ patient | with_wrong_checksum }}" }
    expect: { answer: [no-token, ssin-checksum] }
  - name: the call is refused
    when: name == 'other-patient'
    token: parent
    request: { path: "/histories/{{ patient }}", query: { pageSize: 0 } }
    expect: { answer: [other-patient, page-size-invalid] }
