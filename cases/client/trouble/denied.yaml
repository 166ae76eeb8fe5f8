title: "{{ http }} to {{ operation }} says nothing about the consent"
covers: [client-denial]
each:
  - client-operations
  - { name: "401", http: 401, trouble: null }
  - { name: "403", http: 403, trouble: null }
  - { name: 403-html, http: 403, trouble: html }
calls:
  - operation: "{{ operation }}"
    given: { state: "{{ state }}" }
    answer: { status: "{{ http }}", trouble: "{{ trouble }}" }
