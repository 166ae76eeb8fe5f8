title: A page of more than a thousand, in a history that is {{ name }}
description: A number format that depends on the locale writes 1.200 or 1,200, and software may have a limit of its own.
covers: [client-history-entries, client-page-size-positive]
each:
  - { name: shorter, history: 3 }
  - { name: longer, history: 1201 }
calls:
  - { operation: history, page_size: 1200, given: { state: GIVEN, history: "{{ history }}" } }
