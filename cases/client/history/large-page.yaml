title: A page may be larger than the history
description: A number format that depends on the locale writes 1.200 or 1,200.
covers: [client-history-entries, client-page-size-positive]
calls:
  - { operation: history, page_size: 1200, given: { state: GIVEN, history: 3 } }
