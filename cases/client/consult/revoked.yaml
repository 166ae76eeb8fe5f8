title: A consent that is REVOKED is not active
covers: [client-consent-status]
checklist: consultation
calls:
  - { operation: consult, given: { state: REVOKED } }
