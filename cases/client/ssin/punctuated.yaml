title: An SSIN as a card prints it is tidied, or refused
covers: [client-refusal]
calls:
  - { operation: consult, patient: punctuated, given: { state: GIVEN } }
