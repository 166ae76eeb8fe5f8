title: Entries stay in order, also when the clock goes back
covers: [client-history-order]
calls:
  - { operation: history, given: { state: GIVEN, history: [summer-time-ends, day-up-to-12, same-day, 4] } }
