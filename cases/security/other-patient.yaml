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
given:
  - when: patient == patients[other]
    skip: needs `{{ who }}` and `{{ other }}` to have different patients
  - call-would-succeed
  - { as: "{{ other }}", use: ready-for-the-call }
steps:
  - name: the call for the patient of {{ other }} is refused
    request:
      method: "{{ method }}"
      path: /{{ resource }}/{{ patients[other] }}
    expect:
      status: 400
      answer: other-patient
  - { as: "{{ other }}", use: unchanged-by-the-call }
  - { when: method != 'GET', use: read-consent }
