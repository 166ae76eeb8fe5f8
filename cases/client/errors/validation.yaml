title: A 400 is a refusal, in every operation
covers: [client-refusal]
checklist: negative
calls:
  - { operation: declare, given: { state: REVOKED }, answer: { code: VAL002 } }
  - { operation: revoke, patient: another, given: { state: GIVEN }, answer: { code: VAL002 } }
  - { operation: consult, answer: { code: VAL002 } }
  - { operation: history, answer: { code: VAL002 } }
