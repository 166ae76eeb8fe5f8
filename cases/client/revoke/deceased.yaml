title: A deceased patient's consent cannot be revoked
covers: [client-refusal, client-error-code]
calls:
  - { operation: revoke, given: { state: DECEASED } }
