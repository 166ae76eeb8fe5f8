title: "{{ method }} /{{ resource }} is refused without rest-access, also for the token's own patient"
description: Here the missing role is the only reason to refuse.
covers: [access-role-required]
tags: [security, negative]
as: outsider
each: operations
steps:
  - name: a token without rest-access is refused
    without_role: ehealth-consent-backend:rest-access
    request:
      method: "{{ method }}"
      path: /{{ resource }}/{{ patient }}
    expect:
      status: [401, 403]
      answer: no-role
