title: "A page size of {{ size }} is refused, or replaced"
covers: [client-refusal]
each:
  - { name: zero, size: 0 }
  - { name: negative, size: -1 }
calls:
  - { operation: history, page_size: "{{ size }}", given: { state: GIVEN, history: 3 } }
