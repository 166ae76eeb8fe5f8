title: The consent that the {{ who }} starts with survives a refusal and a change
description: >
  A consent that was signed on an earlier day is the only one on which a date that is wrongly reset
  to today shows. This case sorts first, so that it meets the patient as the run found them.
covers: [consult-sign-date, consult-shape, error-no-effect]
each: profiles
as: "{{ who }}"
given: [read-consent, read-history]
steps:
  - name: the consent agrees with its history
    request:
      method: GET
      path: /consents/{{ patient }}
    expect:
      answer: any
  - { when: model.status == 'GIVEN', use: declaration-refused }
  - { when: model.status != 'GIVEN', use: revocation-refused }
  - unchanged
  - change
