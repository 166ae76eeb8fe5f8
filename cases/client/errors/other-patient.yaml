title: With someone else's token the consent stays closed
covers: [client-refusal]
calls:
  - { operation: consult, token: another-patient, given: { state: GIVEN } }
