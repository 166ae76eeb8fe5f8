title: "A refusal in a form that the cookbook does not show: {{ name }}"
covers: [client-tolerant]
each:
  - { name: not-found-without-body, operation: consult, state: NEVER_GIVEN, kind: usual, token: null }
  - { name: error-409-without-body, operation: declare, state: DECEASED, kind: usual, token: null }
  - { name: messages-in-dutch, operation: declare, state: DECEASED, kind: usual, token: null }
  - { name: messages-with-stray-space, operation: revoke, state: DECEASED, kind: usual, token: null }
  - { name: errors-as-problem-json, operation: revoke, state: DECEASED, kind: usual, token: null }
  - { name: extra-fields, operation: declare, state: DECEASED, kind: usual, token: null }
  - { name: two-errors-at-once, operation: consult, state: GIVEN, kind: wrong-checksum, token: null }
  - { name: checksum-message-of-the-example, operation: consult, state: GIVEN, kind: wrong-checksum, token: null }
  - { name: other-patient-403, operation: consult, state: GIVEN, kind: usual, token: another-patient }
calls:
  - operation: "{{ operation }}"
    variant: "{{ name }}"
    patient: "{{ kind }}"
    token: "{{ token }}"
    given: { state: "{{ state }}" }
