title: A revoked consent can be declared again
covers: [client-declare-result]
calls:
  - { operation: declare, given: { state: REVOKED } }
