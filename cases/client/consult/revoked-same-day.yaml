title: A consent that was revoked on the day of its declaration, as in the cookbook's example
covers: [client-consent-status, client-revoke-date]
calls:
  - { operation: consult, given: { state: REVOKED, history: same-day } }
