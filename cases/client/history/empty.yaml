title: A patient who never consented has no history, which is no error
covers: [client-not-found]
each:
  - { name: whole, size: null }
  - { name: page, size: 2 }
calls:
  - { operation: history, page_size: "{{ size }}" }
