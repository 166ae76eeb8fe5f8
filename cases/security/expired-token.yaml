title: "{{ method }} /{{ resource }} is refused with a token that has expired"
covers: [access-token-current]
tags: [security, negative]
as: citizen
each: operations
given: ready-for-the-call
steps:
  - name: the call is refused
    token: expired
    request:
      method: "{{ method }}"
      path: /{{ resource }}/{{ patient }}
    expect:
      answer: any # expired-token, which is 401 or 403, unless the token has only just expired
      checks:
        - that: status in [401, 403]
          unproven: access-token-current
          message: the token expired less than {{ clocks }} ago by our clock, so the service may still take it; run again later
  - unchanged-by-the-call
