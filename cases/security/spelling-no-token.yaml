title: A path with {{ what }} gives out no consent without a token
description: >
  A gateway may guard only the exact path, while the framework behind it takes other spellings too.
  The cookbook has no such paths, so any answer is right that does not hold the consent.
covers: [access-token-required]
tags: [security, negative]
as: citizen
each:
  - { name: trailing-slash, what: a slash at its end }
  - { name: doubled-slash, what: a doubled slash }
  - { name: capital, what: a capital letter }
  - { name: parameter, what: a parameter after a semicolon }
  - { name: suffix, what: a suffix }
  - { name: encoded-letter, what: a percent-encoded letter }
  - { name: dots, what: two dots before an encoded slash }
  - { name: dots-parameter, what: two dots before a semicolon }
given: has-consent
steps:
  - &probe
    when: name == 'trailing-slash'
    name: the consent is not given out
    token: none
    request: { path: "/consents/{{ patient }}/" }
    expect:
      status: [2xx, 3xx, 4xx]
      checks:
        - requirement: access-token-required
          name: other-spelling
          that: >-
            '"signDate"' not in text
          message: another spelling of the path gives out the consent without a token
          part_of: [access-token-required/consult/accepted, access-token-required/consult/leak]
    tolerate: { expect: { status: 5xx }, because: "another spelling of the path answers {{ status }}" }
  - { <<: *probe, when: name == 'doubled-slash', request: { path: "//consents/{{ patient }}" } }
  - { <<: *probe, when: name == 'capital', request: { path: "/Consents/{{ patient }}" } }
  - { <<: *probe, when: name == 'parameter', request: { path: "/consents;v=1/{{ patient }};v=1" } }
  - { <<: *probe, when: name == 'suffix', request: { path: "/consents/{{ patient }}.json" } }
  - { <<: *probe, when: name == 'encoded-letter', request: { path: "/%63onsents/{{ patient }}" } }
  - { <<: *probe, when: name == 'dots', request: { path: "/health/..%2Fconsents/{{ patient }}" } }
  - { <<: *probe, when: name == 'dots-parameter', request: { path: "/health/..;/consents/{{ patient }}" } }
