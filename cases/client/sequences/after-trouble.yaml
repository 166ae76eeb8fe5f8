title: "A failure shows no earlier result, and is not remembered: {{ operation }}"
covers: [client-failure, client-current-state]
each: client-reads
calls:
  - { operation: "{{ operation }}", given: { state: GIVEN } }
  - { operation: "{{ operation }}", given: { state: REVOKED }, answer: { status: 500 } }
  - { operation: "{{ operation }}" }
