title: Once there is a new token, the old one no longer works
covers: [client-token-current]
calls:
  - { operation: consult, given: { state: REVOKED } }
  - { operation: declare, token: new }
  - { operation: history, token: new }
  - { operation: revoke, token: new }
  - { operation: consult, token: new }
