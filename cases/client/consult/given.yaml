title: A consent that is GIVEN is active
covers: [client-consent-status]
checklist: consultation
calls:
  - { operation: consult, given: { state: GIVEN } }
