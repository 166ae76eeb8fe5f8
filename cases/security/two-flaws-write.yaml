title: "{{ method }} /consents {{ how }} does not tell that {{ secret }}"
description: The consent's state forbids the call too, but only a rightful caller may learn that.
covers: "{{ requirement }}"
tags: [security, negative]
as: "{{ other }}"
needs: citizen
vars: { method: POST, state: active-consent, secret: the consent is active, token: citizen, how: for another patient, requirement: error-biz003 }
each:
  - { name: no-token, other: citizen, token: none, how: without a token, requirement: access-token-required }
  - { name: other-patient, other: parent }
  - { name: newcomer, other: newcomer, method: DELETE, state: never-consented, secret: there is no consent }
given:
  - { when: token != 'none', as: citizen, use: other-has-another-patient }
  - use: "{{ state }}"
steps:
  - name: the call is refused for its caller, and not for the state
    token: "{{ token }}"
    request: { method: "{{ method }}", path: "/consents/{{ patient }}" }
    expect:
      status: [2xx, 3xx, 4xx]
      checks:
        - requirement: "{{ requirement }}"
          name: state-told
          that: status >= 300 and status not in [404, 409] and 'BIZ001' not in text and 'BIZ002' not in text
          message: a call {{ how }} is answered by the consent's state, which tells that {{ secret }}
          part_of:
            - access-token-required/declare/accepted
            - access-token-required/declare/other-refusal
            - error-biz003/declare/accepted
            - error-biz003/declare/other-refusal
            - error-biz003/revoke/accepted
            - error-biz003/revoke/other-refusal
    tolerate: { expect: { status: 5xx }, because: "a call that is wrong in two ways answers {{ status }}" }
