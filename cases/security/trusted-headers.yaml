title: Headers that {{ what }}
description: A service must not take from a caller the headers by which a gateway tells it who is calling.
covers: "{{ requirement }}"
tags: [security, negative]
as: "{{ other }}"
needs: citizen
each:
  - { name: no-token, what: name the patient do not replace a token, token: none, other: citizen, requirement: access-token-required }
  - { name: other-patient, what: name another patient do not outrank the token, token: citizen, other: parent, requirement: error-biz003 }
given:
  - { when: token != 'none', as: citizen, use: other-has-another-patient }
  - has-consent
steps:
  - name: the consent is not given out
    token: "{{ token }}"
    request:
      path: /consents/{{ patient }}
      headers:
        X-Forwarded-User: &patient "{{ patient }}"
        X-Remote-User: *patient
        Remote-User: *patient
        X-User: *patient
        X-User-Id: *patient
        X-Ssin: *patient
        X-Patient-Ssin: *patient
        X-Roles: rest-access
        X-User-Roles: rest-access
        X-Forwarded-Groups: rest-access
        X-Forwarded-For: 127.0.0.1
        X-Real-IP: 127.0.0.1
    expect:
      status: [2xx, 3xx, 4xx]
      checks:
        - requirement: "{{ requirement }}"
          name: trusted-header
          that: >-
            '"signDate"' not in text
          message: the consent is given out to a caller who only claims an identity in a header
          part_of:
            - access-token-required/consult/accepted
            - access-token-required/consult/leak
            - error-biz003/consult/accepted
    tolerate: { expect: { status: 5xx }, because: "a call with a gateway's headers answers {{ status }}" }
