title: "After a single 500, {{ operation }} fails or is repeated"
covers: [client-few-retries]
each: client-reads
calls:
  - { operation: "{{ operation }}", given: { state: REVOKED }, answer: { status: 500, times: 1 } }
