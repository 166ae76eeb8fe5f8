title: "{{ method }} /{{ resource }} by a {{ who }} is refused for the {{ other }}'s patient"
covers: [error-biz003, error-no-effect]
tags: [security, negative]
as: "{{ who }}"
needs: "{{ other }}"
each:
  - operations
  - { name: citizen, who: citizen, other: parent }
  - { name: parent, who: parent, other: citizen }
  - { name: mandatary, who: mandatary, other: citizen }
given: both-ready-for-the-change
steps:
  - name: the call for the patient of {{ other }} is refused
    request:
      method: "{{ method }}"
      path: /{{ resource }}/{{ patients[other] }}
    expect:
      status: 400
      answer: other-patient
  - { as: "{{ other }}", use: unchanged-by-the-call }
  - unchanged-by-the-call
