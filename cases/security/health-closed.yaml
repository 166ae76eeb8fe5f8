title: /health does not open {{ how }}
covers: [health-role-required]
tags: [security, negative]
each:
  - { name: none, token: none, how: without a token }
  - { name: garbage, token: garbage, how: with garbage for a token }
  - { name: citizen, token: citizen, how: for a citizen }
  - { name: outsider, token: outsider, how: for a token without roles }
steps:
  - health-refused
