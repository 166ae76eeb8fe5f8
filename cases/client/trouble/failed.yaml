title: "{{ about }} to {{ operation }} is a technical failure"
covers: [client-failure]
each:
  - client-operations
  - { name: "500", about: "500", http: 500, trouble: null }
  - { name: 200-html, about: A gateway's page under 200, http: 200, trouble: html }
  - { name: 503-html, about: A gateway's page under 503, http: 503, trouble: html }
calls:
  - operation: "{{ operation }}"
    given: { state: "{{ state }}" }
    answer: { status: "{{ http }}", trouble: "{{ trouble }}" }
