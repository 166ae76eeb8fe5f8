title: A path with {{ what }} gives a citizen no other patient's consent
description: The check of the patient may look for an SSIN in the path, and let through what it does not recognise.
covers: [error-biz003]
tags: [security, negative]
as: citizen
needs: parent
vars: { other: parent }
each:
  - { name: trailing-slash, what: a slash at its end }
  - { name: parameter, what: a parameter after a semicolon }
  - { name: suffix, what: a suffix }
  - { name: encoded-digit, what: a percent-encoded digit }
given: [other-has-another-patient, { as: parent, use: has-consent }]
steps:
  - &probe
    when: name == 'trailing-slash'
    name: the consent is not given out
    request: { path: "/consents/{{ patients.parent }}/" }
    expect:
      status: [2xx, 3xx, 4xx]
      checks:
        - requirement: error-biz003
          name: other-spelling
          that: >-
            '"signDate"' not in text
          message: another spelling of the path gives out a consent for another patient than the token's
          part_of: [error-biz003/consult/accepted, error-biz003/consult/leak]
    tolerate: { expect: { status: 5xx }, because: "another spelling of the path answers {{ status }}" }
  - { <<: *probe, when: name == 'parameter', request: { path: "/consents/{{ patients.parent }};v=1" } }
  - { <<: *probe, when: name == 'suffix', request: { path: "/consents/{{ patients.parent }}.json" } }
  - { <<: *probe, when: name == 'encoded-digit', request: { path: "/consents/%3{{ patients.parent }}" } }
