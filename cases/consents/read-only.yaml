title: Consulting a consent that is {{ name }} changes nothing
covers: [consult-read-only]
as: citizen
each:
  - { name: given, state: active-consent }
  - { name: revoked, state: revoked-consent }
given: "{{ state }}"
steps: # each read twice, so that a change shows which of them made it
  - read-consent
  - read-history
  - read-history
  - unchanged
