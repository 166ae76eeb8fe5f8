title: A deceased patient's consent is not active, although it has no revokeDate
covers: [client-consent-status]
calls:
  - { operation: consult, given: { state: DECEASED } }
