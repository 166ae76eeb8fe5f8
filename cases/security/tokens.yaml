title: "{{ method }} /{{ resource }} is refused {{ how }}"
covers: "{{ requirement }}"
tags: [security, negative]
as: citizen
vars: { requirement: access-token-genuine, answer: forged-token, is_read_back: false }
each:
  - operations
  - { name: none, token: none, how: without a token, requirement: access-token-required, answer: no-token, is_read_back: true }
  - { name: garbage, token: garbage, how: with garbage for a token }
  - { name: altered-signature, token: altered-signature, how: with an altered signature, is_read_back: true }
  - { name: altered-claims, token: altered-claims, how: with altered claims }
  - { name: unsigned, token: unsigned, how: with an unsigned token }
given: ready-for-the-call
steps:
  - name: the call is refused
    token: "{{ token }}"
    request:
      method: "{{ method }}"
      path: /{{ resource }}/{{ patient }}
    expect:
      status: [401, 403]
      answer: "{{ answer }}"
  - { when: is_read_back, use: unchanged-by-the-call }
