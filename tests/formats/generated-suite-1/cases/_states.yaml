# Reading and changing a consent. These steps keep two variables up to date:
#   consent   its status (NONE if there is none), signDate and revokeDate
#   history   a [timestamp, operation] pair for each entry, newest first
steps:
  read-consent:
    - name: read the consent
      section: "5.5"
      request: &get-consent { path: "/consents/{{ patient }}" }
      expect:
        status: 200
        schema: consent
        checks:
          - &is-json
            header: content-type
            matches: (?i-u)^application/([\w.-]+\+)?json\b
            message: the content type is not JSON
          - &is-the-patient
            path: $.patient.identifier
            contains: { type: ssin, value: "{{ patient }}" }
            message: the consent does not name the patient who was asked for
      accept: &not-found
        - expect: { status: 404 }
        - expect: { status: 400, body: [{ code: BIZ002 }] }
      set: &keep-consent
        consent: &consent >-
          {{ {'status': body.status, 'signDate': body.signDate | default(null), 'revokeDate': body.revokeDate | default(null)}
          if status == 200 else {'status': 'NONE'} }}

  read-history:
    - name: read the history
      section: "5.6"
      request: &get-history { path: "/histories/{{ patient }}" }
      expect:
        status: 200
        schema: history
        checks:
          - *is-json
          - &newest-first
            path: $[*].timestamp
            order: descending
            message: the history is not newest first
          - value: body | length
            at_most: "{{ cap }}"
            message: the history has more entries than the cap
      accept: *not-found
      set:
        history: &entries >-
          {{ body | map(attribute='timestamp') | map('instant') | zip(body | map(attribute='operation')) | list
          if status == 200 else [] }}

  look: [read-consent, read-history]

  # Set-up. Each changes the consent only if it has to.
  active-consent:
    - read-consent
    - { when: consent.status != 'GIVEN', use: set-up, with: { method: POST, success: 201, wanted: GIVEN } }

  no-active-consent:
    - read-consent
    - { when: consent.status == 'GIVEN', use: set-up, with: &revoking { method: DELETE, success: 204, wanted: REVOKED } }

  revoked-consent:
    - read-consent
    - { when: consent.status == 'NONE', use: set-up, with: { method: POST, success: 201, wanted: GIVEN } }
    - { when: consent.status == 'GIVEN', use: set-up, with: *revoking }

  set-up:
    - name: make the consent {{ wanted }}
      section: ["5.3", "5.4"]
      request: { method: "{{ method }}", path: "/consents/{{ patient }}" }
      expect: { status: "{{ success }}" }
    - name: see that it is {{ wanted }}
      section: "5.5"
      request: *get-consent
      expect: { status: 200, schema: consent, body: { status: "{{ wanted }}" } }
      set: *keep-consent

  three-entries:
    - look
    - &one-more { when: history | length < 3, use: change }
    - *one-more
    - *one-more

  # The state in which the row's call would succeed, so that a wrong success shows.
  call-would-succeed:
    - { when: method == 'POST', use: no-active-consent }
    - { when: method == 'DELETE', use: active-consent }

  ready-for-the-call:
    - call-would-succeed
    - { when: method != 'GET', use: read-history }

  # Changes, each followed by all that it must bring about. They need `consent` and `history`.
  declare:
    - name: declare the consent
      section: "5.3"
      request: { method: POST, path: "/consents/{{ patient }}" }
      expect: { status: 201 }
      set: &keep-time { asked_at: "{{ sent_at }}", answered_at: "{{ received_at }}" }
    - declared

  revoke:
    - name: revoke the consent
      section: "5.4"
      request: { method: DELETE, path: "/consents/{{ patient }}" }
      expect: { status: 204 }
      set: *keep-time
    - revoked

  change:
    - set: { was_active: "{{ consent.status == 'GIVEN' }}" }
    - { when: was_active, use: revoke }
    - { when: not was_active, use: declare }

  declared:
    - name: the consent is active, and signed today
      section: "5.5"
      request: *get-consent
      expect:
        status: 200
        schema: consent
        body: { status: GIVEN }
        checks:
          - *is-json
          - *is-the-patient
          - path: $.signDate
            one_of: &today
              - "{{ asked_at | shift('-' ~ clocks) | day(zone) }}"
              - "{{ answered_at | shift(clocks) | day(zone) }}"
            message: signDate is not the day of the declaration
          - value: body.revokeDate | default(null)
            equals: null
            warn: true
            message: an active consent still has a revokeDate
          - when: body.revokeDate | default(null) != null
            path: $.revokeDate
            at_most: "{{ answered_at | shift(clocks) | day(zone) }}"
            message: revokeDate is in the future
      set: *keep-consent
    - { use: recorded, with: { operation: DECLARE_CONSENT } }

  revoked:
    - name: the consent is revoked today, and keeps its signDate
      section: "5.5"
      request: *get-consent
      expect:
        status: 200
        schema: consent
        body: { status: REVOKED, signDate: "{{ consent.signDate }}" }
        checks:
          - *is-json
          - *is-the-patient
          - path: $.revokeDate
            one_of: *today
            message: revokeDate is not the day of the revocation
      set: *keep-consent
    - { use: recorded, with: { operation: REVOKE_CONSENT } }

  # Entries may tie, and a history at the cap does not grow, so the new entry is found by subtraction.
  recorded:
    - name: the history has one new entry
      section: "5.6"
      request: *get-history
      expect:
        status: 200
        schema: history
        let:
          entries: *entries
          added: "{{ entries | minus(history) }}"
        checks:
          - *is-json
          - *newest-first
          - value: added | map('last') | list
            equals: ["{{ operation }}"]
            message: the new entries are not the one for this change
          - value: entries | length
            equals: "{{ [history | length + 1, cap] | min }}"
            message: the number of entries is wrong
          - when: added | length == 1
            value: added[0][0]
            at_least: "{{ asked_at | shift('-' ~ clocks) }}"
            at_most: "{{ answered_at | shift(clocks) }}"
            message: the new entry's timestamp is not the time of the change
          - when: history | length == cap
            value: history | minus(entries) | map('first') | list
            equals: ["{{ history[-1][0] }}"]
            message: at the cap, the entry that made room is not the oldest
          - path: $[0].operation
            equals: "{{ operation }}"
            warn: true
            message: among entries with the same timestamp, the newest is not first
      set:
        history: "{{ entries }}"

  unchanged: [same-consent, same-history]

  same-consent:
    - name: the consent is unchanged
      request: *get-consent
      expect:
        status: [200, 400, 404]
        checks:
          - { value: *consent, equals: "{{ consent }}", message: the consent changed }

  same-history:
    - name: the history is unchanged
      request: *get-history
      expect:
        status: [200, 400, 404]
        let:
          entries: *entries
        checks:
          - { value: entries | minus(history), equals: [], message: the history gained entries }
          - { value: history | minus(entries), equals: [], message: the history lost entries }

  unchanged-by-the-call:
    - { when: method != 'GET', use: unchanged }

  # A part of the history. It needs `history` and `size`.
  page:
    - name: ask for {{ size }}
      section: "5.6"
      request: { <<: *get-history, query: { pageSize: "{{ size }}" } }
      expect:
        status: 200
        schema: history
        let:
          entries: *entries
        checks:
          - *is-json
          - path: $
            length: "{{ [size, history | length] | min }}"
            message: the page has the wrong number of entries
          - value: entries | map('first') | list
            equals: "{{ history[:size] | map('first') | list }}"
            message: the page does not have the newest timestamps, in order
          - value: entries | minus(history)
            equals: []
            message: the page has entries that the whole history lacks

  # A write on a patient who is not what the configuration says could not be undone.
  never-consented:
    - name: the patient has no consent
      request: *get-consent
      expect: { status: 404 }
      accept: *not-found
      set: *keep-consent
    - read-history

  has-died:
    - look
    - when: consent.status == 'NONE' and history == []
      skip: the patient of `deceased` has neither a consent nor a history, so nothing shows that they have died
    - name: the consent says that the patient has died
      section: "5.5"
      request: *get-consent
      expect: { status: 200, body: { status: DECEASED } }
