title: "A {{ who }}'s change ({{ method }}) leaves the {{ other }}'s patient alone"
description: With per-patient, this tries each change in both directions between each two actors that write.
covers: [consent-per-patient]
each:
  - changes
  - { name: citizen-mandatary, who: citizen, other: mandatary }
  - { name: parent-citizen, who: parent, other: citizen }
  - { name: parent-mandatary, who: parent, other: mandatary }
  - { name: mandatary-citizen, who: mandatary, other: citizen }
  - { name: mandatary-parent, who: mandatary, other: parent }
as: "{{ who }}"
needs: "{{ other }}"
given: both-ready-for-the-change
steps:
  - use: "{{ 'declare' if method == 'POST' else 'revoke' }}"
  - { as: "{{ other }}", use: unchanged }
