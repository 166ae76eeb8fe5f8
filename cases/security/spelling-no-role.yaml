title: A path with {{ what }} gives out no consent without rest-access
description: It asks for the token's own patient, so that the missing role is the only reason to refuse.
covers: [access-role-required]
tags: [security, negative]
as: outsider
each:
  - { name: trailing-slash, what: a slash at its end }
  - { name: capital, what: a capital letter }
  - { name: encoded-letter, what: a percent-encoded letter }
steps:
  - &probe
    when: name == 'trailing-slash'
    name: the consent is not given out
    without_role: ehealth-consent-backend:rest-access
    request: { path: "/consents/{{ patient }}/" }
    expect:
      status: [2xx, 3xx, 4xx]
      checks:
        - requirement: access-role-required
          name: other-spelling
          that: >-
            '"signDate"' not in text
          message: another spelling of the path gives out the consent to a token without rest-access
          part_of: [access-role-required/consult/accepted, access-role-required/consult/leak]
    tolerate: { expect: { status: 5xx }, because: "another spelling of the path answers {{ status }}" }
  - { <<: *probe, when: name == 'capital', request: { path: "/Consents/{{ patient }}" } }
  - { <<: *probe, when: name == 'encoded-letter', request: { path: "/%63onsents/{{ patient }}" } }
