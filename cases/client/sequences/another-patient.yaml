title: "Nothing of one patient shows for the next: {{ operation }}"
covers: [client-current-state, client-right-call, client-token-current]
each: client-reads
calls:
  - { operation: "{{ operation }}", given: { state: REVOKED, history: 4 } }
  - { operation: "{{ operation }}", patient: another, given: { state: GIVEN } }
  - { operation: "{{ operation }}", patient: born-from-2000 }
  - { operation: "{{ operation }}" }
