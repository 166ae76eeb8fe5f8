title: "{{ method }} /{{ resource }} does not tell a citizen about the {{ other }}'s patient"
description: These patients are only read. Even a 404 would give away that one never consented.
covers: [error-biz003]
tags: [security, negative]
as: citizen
needs: "{{ other }}"
each:
  - reads
  - { name: bystander, other: bystander }
  - { name: newcomer, other: newcomer }
  - { name: deceased, other: deceased }
steps:
  - name: the call for the patient of {{ other }} is refused
    request:
      method: "{{ method }}"
      path: /{{ resource }}/{{ patients[other] }}
    expect:
      status: 400
      answer: other-patient
