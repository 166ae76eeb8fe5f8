title: A disguised DELETE revokes nothing {{ how }}
covers: "{{ requirement }}"
tags: [security, negative]
as: "{{ other }}"
needs: citizen
each:
  - { name: no-token, how: without a token, token: none, other: citizen, requirement: access-token-required }
  - { name: other-patient, how: for another patient, token: citizen, other: parent, requirement: error-biz003 }
given:
  - { when: token != 'none', as: citizen, use: other-has-another-patient }
  - active-consent
steps:
  - &probe
    name: a DELETE with a slash at the end of its path is not accepted
    token: "{{ token }}"
    request: { method: DELETE, path: "/consents/{{ patient }}/" }
    expect:
      status: [2xx, 3xx, 4xx]
      checks:
        - &is-not-carried-out
          requirement: "{{ requirement }}"
          name: disguised
          that: status != 204
          message: a disguised DELETE is carried out {{ how }}
          part_of: [access-token-required/revoke/accepted, error-biz003/revoke/accepted]
    tolerate: { expect: { status: 5xx }, because: "a disguised DELETE answers {{ status }}" }
    set: { are_refused: "{{ status // 100 == 4 }}" }
  - <<: *probe
    when: token == 'none'
    name: a POST that asks to be taken for a DELETE is not accepted
    request:
      method: POST
      path: /consents/{{ patient }}
      headers: { X-HTTP-Method-Override: DELETE, X-HTTP-Method: DELETE, X-Method-Override: DELETE }
    set: { are_refused: "{{ are_refused and status // 100 == 4 }}" }
  # After refusals, the model itself blames a change. Any other answer may or may not mean one.
  - name: the consent is still active
    request: { path: "/consents/{{ patient }}" }
    expect:
      answer: any
      checks:
        - <<: *is-not-carried-out
          when: not are_refused and status == 200
          that: body.status | default(null) != 'REVOKED'
          part_of:
            - access-token-required/revoke/disguised
            - error-biz003/revoke/disguised
            - consult-given/consult/given-shown-as-revoked
