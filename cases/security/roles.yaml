title: "{{ method }} /{{ resource }} is refused to the {{ token }}, who lacks rest-access"
covers: [access-role-required]
tags: [security, negative]
as: citizen
each:
  - operations
  - { name: outsider, token: outsider, is_read_back: true }
  - { name: monitor, token: monitor, is_read_back: false }
given: ready-for-the-call
steps:
  - name: a token without rest-access is refused
    token: "{{ token }}"
    without_role: ehealth-consent-backend:rest-access
    request:
      method: "{{ method }}"
      path: /{{ resource }}/{{ patient }}
    expect:
      status: [401, 403]
      answer: no-role
  - { when: is_read_back, use: unchanged-by-the-call }
