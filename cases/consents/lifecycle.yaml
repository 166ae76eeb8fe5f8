title: A {{ who }} declares, revokes and declares again, and each change is recorded
covers:
  - access-{{ who }}
  - declare-after-revocation
  - declare-card-optional
  - revoke-card-optional
  - consult-patient
  - consult-sign-date
  - consult-revoke-date
  - history-entry-per-change
  - history-operation
  - history-timestamp
each: profiles
as: "{{ who }}"
given: [no-active-consent, known-history]
steps:
  - declare
  - declaration-refused
  - revoke
  - revocation-refused
  - declare
