title: The consent that the {{ who }} starts with survives a refusal, and a revocation if it is active
description: >
  A consent that was signed on an earlier day is the only one on which a date that is wrongly reset
  to today shows. This case runs first, so that it meets the patient as the run found them.
covers: [consult-sign-date, consult-shape, error-no-effect]
each: profiles
as: "{{ who }}"
given: [known-consent, known-history]
steps:
  - { when: model.status == 'GIVEN', use: declaration-refused }
  - { when: model.status != 'GIVEN', use: revocation-refused }
  - unchanged
  - { when: model.status == 'GIVEN', use: revoke }
