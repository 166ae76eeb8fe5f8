title: A history of a few changes
description: The entries are in summer time, so that the guided round is sure to have a time with each offset.
covers: [client-history-entries]
checklist: history
calls:
  - { operation: history, given: { state: GIVEN, history: [summer, summer, summer, summer, summer] } }
