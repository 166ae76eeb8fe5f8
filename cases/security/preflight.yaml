title: An OPTIONS that asks to be taken for a GET gives out no consent
description: A gateway lets a browser's preflight through without a token, and a framework may then obey the header.
covers: [access-token-required]
tags: [security, negative]
as: citizen
given: has-consent
steps:
  - name: the consent is not given out
    token: none
    request:
      method: OPTIONS
      path: /consents/{{ patient }}
      headers: { X-HTTP-Method-Override: GET, X-HTTP-Method: GET, X-Method-Override: GET }
    expect:
      status: [2xx, 3xx, 4xx, 5xx]
      checks:
        - requirement: access-token-required
          name: method-override
          that: >-
            '"signDate"' not in text
          message: a method-override header gives out the consent without a token
          part_of: [access-token-required/consult/accepted, access-token-required/consult/leak]
