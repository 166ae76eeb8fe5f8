title: "A citizen's change ({{ name }}) leaves another patient alone"
covers: [consent-per-patient]
each: changes
as: citizen
given:
  - when: patient == patients.parent
    skip: needs `citizen` and `parent` to have different patients
  - { as: parent, use: ready-for-the-call }
  - { as: parent, use: unchanged } # so that the reads themselves are known to change nothing
  - ready-for-the-call
steps:
  - change
  - { as: parent, use: unchanged }
