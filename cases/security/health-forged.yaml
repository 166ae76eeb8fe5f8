title: /health does not open for a forged monitoring token ({{ token }})
covers: [health-role-required]
tags: [security, negative]
as: monitor
each:
  - { name: altered-signature, token: altered-signature }
  - { name: unsigned, token: unsigned }
steps:
  - health-refused
