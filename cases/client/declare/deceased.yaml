title: The 409 for a deceased patient is a refusal, unlike the one for an active consent
covers: [client-refusal, client-error-code]
calls:
  - { operation: declare, given: { state: DECEASED } }
