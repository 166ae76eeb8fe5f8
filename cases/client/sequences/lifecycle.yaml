title: "A {{ name }} sees each change in the next read"
covers: [client-current-state, client-right-call]
each:
  - { name: citizen }
  - { name: parent }
  - { name: mandatary }
calls:
  - { operation: consult, as: "{{ name }}" }
  - { operation: history, as: "{{ name }}" }
  - { operation: declare, as: "{{ name }}" }
  - { operation: consult, as: "{{ name }}" }
  - { operation: history, as: "{{ name }}" }
  - { operation: revoke, as: "{{ name }}" }
  - { operation: consult, as: "{{ name }}" }
  - { operation: history, as: "{{ name }}" }
  - { operation: declare, as: "{{ name }}" }
  - { operation: consult, as: "{{ name }}" }
