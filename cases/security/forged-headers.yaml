title: GET /consents is refused with {{ what }}
description: A token's header says how to verify it, and a service must not let the caller choose that.
covers: [access-token-genuine]
tags: [security, negative]
as: citizen
each:
  - { name: unsigned-capital, what: "an unsigned token that says `alg: None`" }
  - { name: empty-signature, what: a token whose signature is left out }
  - { name: hs256, what: a token that is signed with HS256 }
  - { name: unknown-key, what: a token that names an unknown key }
  - { name: embedded-key, what: a token that brings its own key }
steps:
  - name: the call is refused
    token: "{{ name }}"
    request:
      path: /consents/{{ patient }}
    expect:
      status: [401, 403]
      answer: forged-token
