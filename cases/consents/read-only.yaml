title: Consulting a consent that is {{ name }} changes nothing
covers: [consult-read-only]
as: citizen
each:
  - { name: given, state: active-consent }
  - { name: revoked, state: revoked-consent }
given: "{{ state }}"
steps: # with the set-up's, each read comes twice, so that a change shows which of them made it
  - read-history
  - read-history
  - unchanged
