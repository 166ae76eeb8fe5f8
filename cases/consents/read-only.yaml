title: Consulting a consent that is {{ name }} changes nothing
covers: [consult-read-only]
as: citizen
each:
  - { name: given, state: active-consent }
  - { name: revoked, state: revoked-consent }
given: ["{{ state }}", read-history]
steps:
  - unchanged
