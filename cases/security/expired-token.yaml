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
        - &is-refused
          that: status in [401, 403]
          message: a token that expired less than {{ clocks }} ago is still taken, as it may be; run again later
          unproven: access-token-current
        - { <<: *is-refused, unproven: [], warn: true, name: just-expired }
