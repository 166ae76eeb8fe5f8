title: The answers to 3 calls as mandatary agree with the model
covers: [history-entry-per-change]
as: mandatary
given: [revoked-consent, read-history, start-model]
steps:
  - { use: history-has-the-changes, with: { size: 2 } }
  - { use: page-size-is-refused, with: { size: -1500 } }
  - { use: history-has-the-changes, with: { size: null } }
