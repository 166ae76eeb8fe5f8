title: A history of a few changes
covers: [client-history-entries]
checklist: history
calls:
  - { operation: history, given: { state: GIVEN, history: 5 } }
