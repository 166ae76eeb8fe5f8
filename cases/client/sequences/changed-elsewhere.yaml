title: "A change that was made elsewhere shows: {{ operation }}"
covers: [client-current-state]
each: client-reads
calls:
  - { operation: "{{ operation }}" }
  - { operation: "{{ operation }}", given: { state: GIVEN } }
  - { operation: "{{ operation }}", given: { state: REVOKED } }
  - { operation: "{{ operation }}", given: { state: GIVEN } }
  - { operation: "{{ operation }}", given: { state: DECEASED } }
