title: "{{ method }} /{{ resource }} is refused to the {{ token }}, who lacks rest-access"
covers: [access-role-required]
tags: [security, negative]
as: citizen
each:
  - operations
  - { name: outsider, token: outsider }
  - { name: monitor, token: monitor }
given: ready-for-the-call
steps:
  - role-refused
  - unchanged-by-the-call
