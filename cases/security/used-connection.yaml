title: A call {{ how }} is refused on the connection that the citizen has just used
description: >
  A gateway may remember who a connection belongs to, and a cache may repeat its last answer for a URL.
  Both calls have the same URL and the same connection.
covers: "{{ requirement }}"
tags: [security, negative]
as: citizen
each:
  - { name: none, token: none, how: without a token, requirement: access-token-required, answer: no-token }
  - { name: forged, token: altered-signature, how: with a forged token, requirement: access-token-genuine, answer: forged-token }
  - { name: other-patient, token: parent, other: parent, how: with a parent's token, requirement: error-biz003, answer: other-patient }
given: { when: token == 'parent', use: other-has-another-patient }
steps:
  - &rightful
    name: the citizen reads the consent
    same_connection: true
    request: &read { path: "/consents/{{ patient }}" }
    expect: { answer: any }
  - name: the same call {{ how }} is refused
    same_connection: true
    token: "{{ token }}"
    request: *read
    expect: { answer: "{{ answer }}" }
  - { <<: *rightful, when: token == 'parent', as: parent, name: "the parent reads the child's consent" }
