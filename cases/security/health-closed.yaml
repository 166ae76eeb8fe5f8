title: /health does not open {{ how }}
covers: [health-role-required]
tags: [security, negative]
each:
  - { name: none, token: none, how: without a token }
  - { name: garbage, token: garbage, how: with garbage for a token }
  - { name: citizen, token: citizen, how: for a citizen }
  - { name: outsider, token: outsider, how: for a token without roles }
steps:
  - name: /health is refused
    token: "{{ token }}"
    request:
      path: /health
    expect:
      status: [401, 403]
    tolerate:
      expect: { status: [3xx, 4xx, 5xx, 503] }
      because: /health answers {{ status }}, so it may be at another path; the cookbook does not give one
      unproven: health-role-required
