# The steps of the cases that `explore` writes. Each is one call, with no read of its own after it.
# They keep a model of the patient in four variables:
#   history                  the entries that the sequence started with
#   changes                  the operations carried out since, newest first
#   sign_days, revoke_days   the days that signDate and revokeDate may be
steps:
  start-model:
    - set:
        began: "{{ now }}"
        changes: []
        sign_days: "{{ [consent.signDate | default(null)] }}"
        revoke_days: "{{ [consent.revokeDate | default(null)] }}"

  model-declared:
    - set:
        changes: "{{ ['DECLARE_CONSENT'] + changes }}"
        sign_days: &today "{{ [began | shift('-' ~ clocks) | day(zone), now | shift(clocks) | day(zone)] }}"

  model-revoked:
    - set:
        changes: "{{ ['REVOKE_CONSENT'] + changes }}"
        revoke_days: *today

  declaration-succeeds:
    - name: declare the consent
      section: "5.3"
      request: &post { method: POST, path: "/consents/{{ patient }}" }
      expect: { status: 201 }
    - model-declared

  revocation-succeeds:
    - name: revoke the consent
      section: "5.4"
      request: { method: DELETE, path: "/consents/{{ patient }}" }
      expect: { status: 204 }
    - model-revoked

  one-of-two-declarations-succeeds:
    - name: declare twice at once
      section: "5.3"
      request: *post
      expect: { status: 201 }
      twin:
        status: [409, 400, 500]
        checks:
          - { when: "status in [400, 409]", path: $, contains: { code: BIZ001 } }
          - that: status != 500
            warn: true
            message: the declaration that came second answers 500, not BIZ001
    - model-declared

  # It needs `method` and `success`. A service may refuse the card number or ignore it,
  # so a refused change is made again without it: either way the model knows the state.
  change-with-invalid-card:
    - name: "{{ method }} with an invalid card number"
      section: "8.1.3"
      request:
        method: "{{ method }}"
        path: /consents/{{ patient }}
        query: { patientCardNumber: "000001103225" }
      expect: { status: 400, schema: errors, checks: [{ path: $, contains: { code: VAL004 } }] }
      accept:
        expect: { status: "{{ success }}" }
      set: { was_refused: "{{ status == 400 }}" }
    - when: was_refused
      name: the refused change is still to be made
      section: ["5.3", "5.4"]
      request: { method: "{{ method }}", path: "/consents/{{ patient }}" }
      expect: { status: "{{ success }}" }
    - { when: method == 'POST', use: model-declared }
    - { when: method == 'DELETE', use: model-revoked }

  # It needs `state`.
  consent-is:
    - name: the consent is {{ state }}
      section: "5.5"
      request: { path: "/consents/{{ patient }}" }
      expect:
        status: 200
        schema: consent
        body: { status: "{{ state }}" }
        checks:
          - &is-json
            header: content-type
            matches: (?i-u)^application/([\w.-]+\+)?json\b
            message: the content type is not JSON
          - path: $.patient.identifier
            contains: { type: ssin, value: "{{ patient }}" }
            message: the consent does not name the patient who was asked for
          - value: body.signDate | default(null)
            one_of: "{{ sign_days }}"
            message: signDate is not the day of the declaration
          - when: state == 'REVOKED'
            value: body.revokeDate | default(null)
            one_of: "{{ revoke_days }}"
            message: revokeDate is not the day of the revocation

  # It needs `size`, which may be null.
  history-has-the-changes:
    - name: the history has the changes so far{{ ', up to ' ~ size if size else '' }}
      section: "5.6"
      request: &get-page { path: "/histories/{{ patient }}", query: { pageSize: "{{ size }}" } }
      expect:
        status: 200
        schema: history
        let:
          times: "{{ body | map(attribute='timestamp') | map('instant') | list }}"
          entries: "{{ times | zip(body | map(attribute='operation')) | list }}"
          new_times: "{{ times[:changes | length] }}"
          # A change beyond the page may tie with the page's last entry, and take its place.
          model: "{{ (new_times + times[-1:] * (changes | length)) | zip(changes) | list + history }}"
        checks:
          - *is-json
          - path: $
            length: "{{ [size or cap, cap, model | length] | min }}"
            message: the number of entries is wrong
          - path: $[*].timestamp
            order: descending
            message: the history is not newest first
          - value: entries | minus(model)
            equals: []
            message: the history has entries that the calls so far do not explain
          - value: times
            equals: "{{ model[:times | length] | map('first') | list }}"
            message: the earlier entries do not follow the new ones as they were
          - when: new_times | length > 0
            that: new_times | min >= began | shift('-' ~ clocks) and new_times | max <= received_at | shift(clocks)
            message: a new entry's timestamp is not the time of its change
      accept: &nothing-recorded
        when: history | length + changes | length == 0
        expect: { status: [400, 404] }

  # It needs `size`.
  page-size-is-refused:
    - name: pageSize {{ size }} is refused
      section: "8.1.3"
      request: *get-page
      expect:
        status: 400
        schema: errors
        snapshot: page-size-invalid
        placeholders: { size: "{{ size }}" }
      accept: *nothing-recorded

  # It needs `method`, `resource` and `token`.
  token-is-refused:
    - name: "{{ method }} /{{ resource }} is refused (token: {{ token }})"
      section: "5.1.1"
      token: "{{ token }}"
      request: { method: "{{ method }}", path: "/{{ resource }}/{{ patient }}" }
      expect: { status: [401, 403] }
