title: "{{ method }} /{{ resource }} is refused without rest-access, also for the token's own patient"
description: Here the missing role is the only reason to refuse.
covers: [access-role-required]
tags: [security, negative]
as: outsider
each: operations
vars:
  token: outsider
steps:
  - role-refused
