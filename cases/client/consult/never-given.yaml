title: A patient who never consented has no consent, which is no error
covers: [client-not-found]
calls:
  - { operation: consult }
