title: "An SSIN that is not valid is refused, by the software or with VAL002: {{ name }}"
covers: [client-refusal]
each:
  - { name: wrong-checksum }
  - { name: impossible-month }
  - { name: with-letter }
  - { name: too-short }
  - { name: too-long }
calls:
  - { operation: consult, patient: "{{ name }}", given: { state: GIVEN } }
  - { operation: revoke, patient: "{{ name }}" }
