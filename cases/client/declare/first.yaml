title: A first declaration succeeds
covers: [client-declare-result]
checklist: declaration
calls:
  - { operation: declare }
