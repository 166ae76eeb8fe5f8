title: "A page of {{ size }} holds the newest entries"
covers: [client-history-page-size]
each:
  - { name: one, size: 1 }
  - { name: two, size: 2 }
  - { name: twelve, size: 12 }
calls:
  - { operation: history, page_size: "{{ size }}", given: { state: GIVEN, history: 15 } }
