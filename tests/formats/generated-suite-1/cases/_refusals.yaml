# Calls that the service must refuse, each with the other answers that the cookbook allows.
vars:
  would_succeed: false # true where the consent's state is known to allow the call

steps:
  declaration-refused:
    - name: declaring an active consent is refused
      section: ["5.3", "8.1.3"]
      request: { method: POST, path: "/consents/{{ patient }}" }
      expect: &biz001
        status: 409
        schema: errors
        snapshot: consent-already-exists
        checks: &json
          - &is-json
            header: content-type
            matches: (?i-u)^application/([\w.-]+\+)?json\b
            message: the content type is not JSON
      tolerate:
        expect: { <<: *biz001, status: 400 }
        because: BIZ001 comes with 400, as §8.1.3 lists it, where §5.3 says 409

  # It needs `method`.
  no-consent-found:
    - name: "{{ method }} finds no consent"
      section: ["5.4", "5.5", "8.1.3"]
      request: { method: "{{ method }}", path: "/consents/{{ patient }}" }
      expect: &biz002 { status: 404, schema: errors, snapshot: no-consent-found, checks: *json }
      tolerate:
        - &biz002-as-400
          expect: { <<: *biz002, status: 400 }
          because: BIZ002 comes with 400, as §8.1.3 lists it, where §5 says 404
        - &bare-404
          expect: { status: 404, text: "" }
          because: the 404 has no body to say why
          unproven: error-biz002

  revocation-refused:
    - { use: no-consent-found, with: { method: DELETE } }

  no-history-found:
    - name: there is no history
      section: "5.6"
      request: { path: "/histories/{{ patient }}" }
      expect: *biz002
      tolerate:
        - *biz002-as-400
        - *bare-404
        - expect:
            status: 404
            schema: errors
            checks:
              - *is-json
              - that: body[0].code not in ['BIZ001', 'BIZ003', 'BIZ004', 'VAL002', 'VAL003', 'VAL004', 'VAL011']
                message: the code is one that the cookbook gives another meaning
          because: the 404 has a code that the cookbook does not list

  # It needs `method`.
  refused-as-deceased:
    - name: "{{ method }} is refused"
      request: { method: "{{ method }}", path: "/consents/{{ patient }}" }
      expect: &biz004 { status: 409, schema: errors, snapshot: patient-deceased, checks: *json }
      tolerate:
        expect: { <<: *biz004, status: 400 }
        because: BIZ004 comes with 400, as §8.1.3 lists it, where §5 says 409

  # It needs `method`, `resource` and `other`, the actor whose patient is asked for.
  other-patient-refused:
    - name: the call for the patient of {{ other }} is refused
      request: { method: "{{ method }}", path: "/{{ resource }}/{{ patients[other] }}" }
      expect:
        status: 400
        schema: errors
        snapshot: other-patient
        placeholders: { asked: "{{ patients[other] }}" }
        checks: *json
      tolerate:
        expect:
          status: 403
          checks: &tells-nothing
            - that: >-
                '"signDate"' not in text and '"author"' not in text
              message: the refusal holds the consent or the history that it refuses
        because: a call for another patient is refused with 403, where §8.1.3 has 400 and BIZ003

  # It needs `method`, `resource`, `ssin` and `snapshot`.
  ssin-refused:
    - name: the SSIN is refused
      request: { method: "{{ method }}", path: "/{{ resource }}/{{ ssin }}" }
      expect:
        status: 400
        schema: errors
        snapshot: "{{ snapshot }}"
        placeholders: { ssin: "{{ ssin }}", length: "{{ ssin | length if ssin | length != 11 else '' }}" }
        checks: *json
      tolerate:
        expect: &biz003 { status: [400, 403], schema: errors, checks: [{ path: $, contains: { code: BIZ003 } }] }
        because: an invalid SSIN is refused as another patient's (BIZ003), so its validation was not seen
        unproven: "{{ requirement }}"

  # It needs `method`, and takes `would_succeed`.
  professional-refused:
    - name: a professional's {{ method }} without a card number is refused
      token: professional
      request: { method: "{{ method }}", path: "/consents/{{ patient }}" }
      expect: { status: 400, schema: errors, snapshot: card-number-required, checks: *json }
      accept:
        - expect: { status: [401, 403] }
          because: the service gives professionals no access at all (§5.1.1), so VAL003 cannot be reached
          unproven: error-val003
        - when: patient != patients.professional | default(null)
          expect: *biz003
          because: the professional's token is for another patient, so VAL003 was not reached
          unproven: error-val003
      tolerate:
        when: not would_succeed
        expect:
          status: [400, 404, 409]
          checks: [{ path: $, contains: { code: "{{ 'BIZ001' if method == 'POST' else 'BIZ002' }}" } }]
        because: the consent's state is checked before the card number, so VAL003 was not reached
        unproven: error-val003

  # These two need `method`, `resource` and `token`.
  token-refused:
    - name: the call is refused
      token: "{{ token }}"
      request: { method: "{{ method }}", path: "/{{ resource }}/{{ patient }}" }
      expect: &denied { status: [401, 403], checks: *tells-nothing }

  role-refused:
    - name: a token without rest-access is refused
      token: "{{ token }}"
      without_role: ehealth-consent-backend:rest-access
      request: { method: "{{ method }}", path: "/{{ resource }}/{{ patient }}" }
      expect: *denied
      tolerate:
        when: patient != patients[token] | default(null)
        expect: *biz003
        because: a token without the role is refused as another patient's (BIZ003), so the role check was not seen
        unproven: access-role-required

  # It needs `token`.
  health-refused:
    - name: /health is refused
      token: "{{ token }}"
      without_role: ehealth-consent-backend:monitoring
      request:
        path: /health
      expect:
        status: [401, 403]
      tolerate:
        expect: { status: [3xx, 4xx, 5xx, 503] }
        because: /health answers {{ status }}, so its role check was not seen; the cookbook gives neither its path nor its answers
        unproven: health-role-required
