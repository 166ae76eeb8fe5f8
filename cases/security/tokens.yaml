title: "{{ method }} /{{ resource }} is refused {{ how }}"
covers: "{{ requirement }}"
tags: [security, negative]
as: citizen
each:
  - operations
  - { name: none, token: none, how: without a token, requirement: access-token-required }
  - { name: garbage, token: garbage, how: with garbage for a token, requirement: access-token-genuine }
  - { name: altered-signature, token: altered-signature, how: with an altered signature, requirement: access-token-genuine }
  - { name: altered-claims, token: altered-claims, how: with altered claims, requirement: access-token-genuine }
  - { name: unsigned, token: unsigned, how: with an unsigned token, requirement: access-token-genuine }
given: ready-for-the-call
steps:
  - token-refused
  - unchanged-by-the-call
