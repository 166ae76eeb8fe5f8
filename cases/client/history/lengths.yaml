title: "{{ about }}"
covers: [client-history-entries, client-history-operation, client-history-timestamp]
each:
  - { name: one-entry, about: A history of one entry, state: GIVEN, history: 1 }
  - { name: revoked, about: The history of a revoked consent, state: REVOKED, history: 4 }
  - { name: twelve, about: A history of more than ten entries, state: REVOKED, history: 12 }
  - { name: deceased, about: The history of a deceased patient, state: DECEASED, history: 3 }
  - { name: same-day, about: Several entries on one day, state: REVOKED, history: same-day }
  - { name: same-second, about: Two entries in the same second, state: GIVEN, history: same-second }
  - { name: longest, about: "A history of 1,500 entries", state: REVOKED, history: 1500 }
calls:
  - { operation: history, given: { state: "{{ state }}", history: "{{ history }}" } }
