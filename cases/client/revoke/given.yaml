title: A revocation succeeds, with an answer that has no body
covers: [client-revoke-result]
checklist: revocation
calls:
  - { operation: revoke, given: { state: GIVEN } }
