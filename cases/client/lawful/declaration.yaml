title: "A declaration that the cookbook does not show: {{ name }}"
covers: [client-tolerant]
each:
  - { name: declare-with-body }
  - { name: declare-with-location }
  - { name: declare-keeps-revoke-date }
calls:
  - { operation: declare, variant: "{{ name }}", given: { state: REVOKED } }
  - { operation: consult, variant: "{{ name }}" }
