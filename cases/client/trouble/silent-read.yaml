title: "No answer to {{ operation }} is a technical failure, and the next call works"
covers: [client-failure, client-time-out]
each: client-reads
calls:
  - { operation: "{{ operation }}", given: { state: GIVEN }, answer: { trouble: silence } }
  - { operation: "{{ operation }}", patient: another, given: { state: REVOKED } }
