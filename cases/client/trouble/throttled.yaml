title: "429 to {{ name }} is no result"
covers: [client-failure, client-few-retries]
each:
  - { name: revoke }
  - { name: consult }
calls:
  - { operation: "{{ name }}", given: { state: GIVEN }, answer: { status: 429 } }
