title: "The days of a consent: {{ moment }}"
covers: [client-sign-date, client-revoke-date]
each: client-moments
calls:
  - { operation: consult, given: { state: GIVEN, history: "{{ moment }}" } }
  - { operation: consult, patient: another, given: { state: REVOKED, history: "{{ moment }}" } }
