title: Declaring an active consent is refused with BIZ001, which may count as a success
covers: [client-refusal]
calls:
  - { operation: declare, given: { state: GIVEN } }
