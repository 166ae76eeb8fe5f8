title: /health does not open {{ how }}
covers: "{{ requirement }}"
tags: [security, negative]
vars: { requirement: health-role-required, answer: health-closed }
each:
  - { name: none, token: none, how: without a token }
  - { name: garbage, token: garbage, how: with garbage for a token, requirement: access-token-genuine, answer: health-forged }
  - { name: citizen, token: citizen, how: for a citizen }
  - { name: outsider, token: outsider, how: for a token without roles }
steps:
  - name: /health is refused
    token: "{{ token }}"
    without_role: ehealth-consent-backend:monitoring
    request:
      method: GET
      path: /health
    expect:
      status: [401, 403]
      answer: "{{ answer }}"
