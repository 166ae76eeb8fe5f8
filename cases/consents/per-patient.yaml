title: "A citizen's change ({{ name }}) leaves another patient alone"
covers: [consent-per-patient]
each: changes
as: citizen
needs: parent
vars: { other: parent }
given: both-ready-for-the-change
steps:
  - use: "{{ name }}"
  - { as: parent, use: unchanged }
