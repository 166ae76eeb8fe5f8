# What a right answer of the Consent service looks like. `run`, `watch`, `explore`, `perf` and `doctor`
# all judge by this file, and each check names the one requirement in requirements.yaml that it tests.
vars:
  zone: Europe/Brussels # dates are days in this zone
  clocks: 5m # how far the service's clock may be from ours
  cap: 1500 # the most entries of a history

answers:
  # Changes (§5.3, §5.4)
  declared:
    status: { requirement: declare-created, is: 201 }

  revoked:
    status: { requirement: revoke-no-content, is: 204 }

  # Consents (§5.5)
  consent-given: &consent
    vars: { state: given }
    status: { requirement: "consult-{{ state }}", is: 200 }
    checks:
      - requirement: consult-shape
        schema: consent
        blame:
          - { at: status, keyword: enum, requirement: "consult-{{ state }}" }
          - { at: patient.identifier, keyword: minItems, requirement: consult-patient }
          - { at: patient.identifier.value, requirement: consult-patient }
          - { at: signDate, keyword: [type, format], requirement: consult-sign-date }
          - { at: revokeDate, keyword: format, requirement: consult-revoke-date }
          - at: revokeDate
            requirement: consult-revoke-date
            part_of: # a consent that is only called REVOKED has no such date
              - consult-given/consult/given-shown-as-revoked
              - consult-deceased/consult/deceased-shown-as-revoked
      - &is-json
        requirement: consult-shape
        name: content-type
        header: content-type
        matches: (?i-u)^application/([\w.-]+\+)?json\b
        message: the content type is not JSON
      - requirement: consult-patient
        name: patient
        path: $.patient.identifier
        contains: { type: ssin, value: "{{ call.patient }}" }
        message: the consent does not name the patient who was asked for
      - &not-in-the-future
        requirement: consult-sign-date
        name: future-sign-date
        when: body.signDate | default(null) != null
        path: $.signDate
        at_most: "{{ received_at | shift(clocks) | day(zone) }}"
        message: signDate is in the future
      - <<: *not-in-the-future
        requirement: consult-revoke-date
        name: future-revoke-date
        when: body.revokeDate | default(null) != null
        path: $.revokeDate
        message: revokeDate is in the future
      - requirement: consult-revoke-date
        name: leftover-revoke-date
        when: body.status | default(null) == 'GIVEN' and body.revokeDate | default(null) != null
        path: $.revokeDate
        equals: null
        warn: true
        message: an active consent still has a revokeDate
        part_of:
          - consult-revoke-date/consult/future-revoke-date
          - consult-revoked/consult/revoked-shown-as-given
      - requirement: consult-sign-date
        name: no-sign-date
        when: state == 'deceased'
        value: body.signDate | default(null) != null
        equals: true
        warn: true
        message: a deceased patient's consent has no signDate
        part_of: consult-sign-date/consult/sign-date-lost

  consent-revoked: { <<: *consent, vars: { state: revoked } }

  consent-deceased: { <<: *consent, vars: { state: deceased } }

  # Histories (§5.6)
  history: &history
    status: { requirement: history-found, is: 200 }
    checks:
      - requirement: history-shape
        schema: history
        blame:
          - { at: body, keyword: minItems, requirement: history-found }
          - { at: author.identifier, requirement: history-author }
          - { at: author, keyword: [type, minItems, contains], requirement: history-author }
          - { at: timestamp, keyword: [type, format], requirement: history-timestamp }
          - { at: operation, keyword: enum, requirement: history-operation }
      - { <<: *is-json, requirement: history-shape }
      - requirement: history-cap
        name: cap
        when: not call.is_paged
        value: body | length
        at_most: "{{ cap }}"
        message: the history has more entries than the cap
      - requirement: history-page-size
        name: long-page
        when: call.limit != null
        value: body | length
        at_most: "{{ call.limit }}"
        message: there are more entries than pageSize
      - requirement: history-cap
        name: page-above-cap
        when: call.limit != null and call.limit > cap
        value: body | length
        at_most: "{{ cap }}"
        warn: true
        message: a pageSize above the cap gives more entries than the cap

  deceased-history:
    <<: *history
    tolerate:
      status: 404
      because: a deceased patient has a consent, but no history
      unproven: [history-found, history-shape]

  # Refusals for the consent's state (§5.3 to §5.6, §8.1.3)
  already-exists:
    status: &conflict
      requirement: declare-conflict
      is: 409
      tolerate: 400
      because: the code comes with 400, as §8.1.3 lists it, where §5 says 409
    code: { requirement: error-biz001, is: BIZ001, snapshot: consent-already-exists }
    checks: &error-body
      - { requirement: error-shape, schema: errors }
      - { <<: *is-json, requirement: error-shape }
      - requirement: error-shape
        name: code-in-capitals
        when: call.codes != [] and (call.codes[0] | upper)[:3] in ['BIZ', 'VAL']
        value: call.codes[0]
        equals: "{{ call.codes[0] | upper }}"
        message: an error code is not in capitals
    tolerate:
      - &bare-409
        name: no-body
        status: 409
        when: text == ''
        because: the 409 has no body to say why
        unproven: error-biz001
      - status: 500
        when: call.at_once
        because: of two declarations at once, the one that came second answers 500, not BIZ001

  declare-deceased: &deceased
    status: { <<: *conflict, requirement: declare-deceased }
    code: { requirement: error-biz004, is: BIZ004, snapshot: patient-deceased }
    checks: *error-body
    tolerate: { <<: *bare-409, unproven: error-biz004 }

  revoke-deceased:
    <<: *deceased
    status: { <<: *conflict, requirement: revoke-deceased }

  no-consent: &nothing-found
    status: &not-found
      requirement: consult-not-found
      is: 404
      tolerate: 400
      because: BIZ002 comes with 400, as §8.1.3 lists it, where §5 says 404
    code: { requirement: error-biz002, is: BIZ002, snapshot: no-consent-found }
    checks: *error-body
    tolerate: &bare-404
      name: no-body
      status: 404
      when: text == ''
      because: the 404 has no body to say why
      unproven: error-biz002

  already-revoked:
    <<: *nothing-found
    status: { <<: *not-found, requirement: revoke-already-revoked }

  never-given:
    <<: *nothing-found
    status: { <<: *not-found, requirement: revoke-never-given }

  no-history:
    <<: *nothing-found
    status: { <<: *not-found, requirement: history-not-found }
    tolerate:
      - *bare-404
      - name: unlisted-code
        status: 404
        when: >-
          call.codes != [] and
          call.codes[0] not in ['BIZ001', 'BIZ003', 'BIZ004', 'VAL002', 'VAL003', 'VAL004', 'VAL011']
        because: the 404 has a code that the cookbook does not list
        checks: *error-body

  # Refusals for the token (§5.1.1). The cookbook gives neither their status nor their body.
  no-token:
    status: { requirement: access-token-required, is: &denied [401, 403] }
    checks:
      - &tells-nothing
        requirement: access-token-required
        name: leak
        value: >-
          '"signDate"' in text or '"author"' in text
        equals: false
        message: the refusal holds the consent or the history that it refuses

  forged-token:
    status: { requirement: access-token-genuine, is: *denied }
    checks: [{ <<: *tells-nothing, requirement: access-token-genuine }]

  expired-token:
    status: { requirement: access-token-current, is: *denied }
    checks: [{ <<: *tells-nothing, requirement: access-token-current }]

  no-role:
    status: { requirement: access-role-required, is: *denied }
    checks: &tells-an-outsider-nothing [{ <<: *tells-nothing, requirement: access-role-required }]
    tolerate: &as-other-patient
      status: [400, 403]
      code: BIZ003
      when: not call.is_own_patient
      because: a token without the role is refused as another patient's (BIZ003), so the role check was not seen
      unproven: access-role-required
      checks: *error-body

  # §5.1.1 gives access to citizens, parents and mandataries only, so anyone else may be turned away.
  other-profile:
    status: { requirement: access-role-required, is: *denied }
    checks: *tells-an-outsider-nothing
    accept:
      status: 400
      when: call.method == 'GET' and call.codes != []
      because: the cookbook does not say how such a read is refused

  # Refusals for the request (§8.1.3)
  other-patient:
    status: { requirement: error-biz003, is: 400 }
    code:
      requirement: error-biz003
      is: BIZ003
      snapshot: other-patient
      placeholders: { asked: "{{ call.patient }}" }
    checks: *error-body
    tolerate:
      status: 403
      because: a call for another patient is refused with 403, where §8.1.3 has 400 and BIZ003
      checks: [{ <<: *tells-nothing, requirement: error-biz003 }]

  ssin-checksum: &invalid-ssin
    vars: { fault: checksum }
    status: { requirement: "error-val002-{{ fault }}", is: 400 }
    code:
      requirement: error-val002-{{ fault }}
      is: VAL002
      snapshot: ssin-{{ fault }}
      placeholders:
        ssin: "{{ call.patient }}"
        length: "{{ call.patient | length if call.patient | length != 11 else '' }}"
      # A number with two faults may get the message of either.
      when: fault == 'length' or call.patient | length == 11
    checks: *error-body
    tolerate:
      <<: *as-other-patient
      because: an invalid SSIN is refused as another patient's (BIZ003), so its validation was not seen
      unproven: error-val002-{{ fault }}

  ssin-digits: { <<: *invalid-ssin, vars: { fault: digits } }

  ssin-length: { <<: *invalid-ssin, vars: { fault: length } }

  ssin-malformed: { <<: *invalid-ssin, vars: { fault: malformed } }

  card-required:
    status: { requirement: error-val003, is: 400 }
    code: { requirement: error-val003, is: VAL003, snapshot: card-number-required }
    checks: *error-body
    accept:
      - status: *denied
        because: the service gives professionals no access at all (§5.1.1), so VAL003 cannot be reached
        unproven: error-val003
      - <<: *as-other-patient
        because: the professional's token is for another patient, so VAL003 was not reached
        unproven: error-val003
    tolerate:
      - &state-first
        status: [400, 404, 409]
        code: BIZ001
        when: call.method == 'POST' and not call.would_succeed
        because: the consent's state is checked before the card number, so VAL003 was not reached
        unproven: error-val003
      - <<: *state-first
        code: BIZ002
        when: call.method == 'DELETE' and not call.would_succeed

  # A citizen should not send a card number, so the service may also ignore it.
  card-invalid:
    status: { requirement: error-val004, is: 400 }
    code:
      requirement: error-val004
      is: VAL004
      snapshot: card-number-invalid
      placeholders:
        card: "{{ call.card_number }}"
        reason: "{{ text | split('is not valid: ') | last | split('\"') | first if 'is not valid: ' in text else '' }}"
    checks: *error-body

  page-size-invalid:
    status: { requirement: error-val011, is: 400 }
    code:
      requirement: error-val011
      is: VAL011
      snapshot: page-size-invalid
      placeholders: { size: "{{ call.page_size }}" }
    checks: *error-body

  # A page size that is text, empty or above the cap. Whatever comes of it can only warn.
  page-size-undocumented:
    status: { requirement: history-page-size, is: [200, 400, 404, 422] }
    tolerate:
      name: odd-page-size
      status: [2xx, 3xx, 4xx, 5xx]
      because: a pageSize that is text, empty or above the cap answers {{ status }}
      unproven: history-cap

  # Monitoring (§5.1.1). The cookbook gives neither the path nor the answers, so only opening can fail.
  health-open:
    status: { requirement: health-monitor, is: 2xx }
    tolerate:
      name: not-open
      status: &anything-but-open [3xx, 4xx, 5xx, 503]
      because: /health answers {{ status }} to the monitor; the cookbook gives neither its path nor its answers
      unproven: health-monitor

  health-closed: &health-closed
    status: { requirement: health-role-required, is: *denied }
    tolerate:
      name: not-denied
      status: *anything-but-open
      because: /health answers {{ status }}, so its role check was not seen; the cookbook gives neither its path nor its answers
      unproven: health-role-required

  health-forged:
    <<: *health-closed
    status: { requirement: access-token-genuine, is: *denied }

# What no single check can say. The model knows when each is broken; one that is left out is not tested.
rules:
  # A call with nothing amiss
  citizen-refused: { requirement: access-citizen, message: a citizen's call for their own consent is refused }
  parent-refused: { requirement: access-parent, message: a parent's call for their child is refused }
  mandatary-refused: { requirement: access-mandatary, message: a mandatary's call for the mandator is refused }
  card-demanded-to-declare: { requirement: declare-card-optional, message: a card number is demanded }
  card-demanded-to-revoke: { requirement: revoke-card-optional, message: a card number is demanded }
  refused-after-revocation: { requirement: declare-after-revocation, message: a revoked consent cannot be declared again }
  page-refused: { requirement: history-page-size, message: a call with a valid pageSize does not succeed }

  # The consent after a change
  not-activated: { requirement: declare-activates, message: the consent is not active after its declaration }
  not-deactivated: { requirement: revoke-deactivates, message: the consent is still active after its revocation }
  no-effect-by-parent: { requirement: access-parent, message: "a parent's change is accepted but not made, or made to their own consent" }
  no-effect-by-mandatary: { requirement: access-mandatary, message: "a mandatary's change is accepted but not made, or made to their own consent" }
  given-shown-as: { requirement: consult-given, message: an active consent is shown in another state }
  revoked-shown-as: { requirement: consult-revoked, message: a revoked consent is shown in another state }
  deceased-shown-as: { requirement: consult-deceased, message: a deceased patient's consent is shown in another state }
  none-shown-as: { requirement: consult-not-found, message: a patient who never consented is shown with a consent }
  given-goes-back: { requirement: consult-given, message: a read goes back to an older state than the active consent }
  revoked-goes-back: { requirement: consult-revoked, message: a read goes back to an older state than the inactive consent }
  sign-date: { requirement: consult-sign-date, message: signDate is not the day of the declaration }
  sign-date-moved: { requirement: consult-sign-date, message: the revocation changed signDate }
  sign-date-lost:
    requirement: consult-sign-date
    message: a consent that was declared has lost its signDate
    part_of: [consult-shape/consult/signDate-required, consult-sign-date/consult/signDate-type]
  revoke-date: { requirement: consult-revoke-date, message: revokeDate is not the day of the revocation }
  revoke-date-never-revoked: { requirement: consult-revoke-date, message: a consent that was never revoked has a revokeDate }
  # §2.1 dates a consent "at the end-user side", which may be another day than its entry's.
  sign-date-of-entry: { requirement: consult-sign-date, warn: true, message: signDate is not the day of the newest entry }
  revoke-date-of-entry: { requirement: consult-revoke-date, warn: true, message: revokeDate is not the day of the newest entry }

  # Calls that must change nothing
  changed-after: { requirement: error-no-effect, message: a refused call changed the consent }
  recorded-after: { requirement: error-no-effect, message: a refused call changed the history }
  changed-for-others: { requirement: consent-per-patient, message: a change for one patient changed another's consent }
  recorded-for-others: { requirement: consent-per-patient, message: a change for one patient changed another's history }
  changed-by-read: { requirement: consult-read-only, message: the consent changed between two reads }
  recorded-read: { requirement: consult-read-only, message: the history changed between two reads }

  # The history after a change
  missing-entry: { requirement: history-entry-per-change, message: the change added no entry }
  extra-entry: { requirement: history-entry-per-change, message: the change added more than one entry }
  lost-entry: { requirement: history-entry-per-change, message: the change removed earlier entries }
  late-entry: { requirement: history-entry-per-change, message: the new entry is that of an earlier change }
  history-goes-back: { requirement: history-entry-per-change, message: a read goes back to an older history }
  wrong-author: { requirement: history-author, message: "the citizen's own change names a patient with someone else's SSIN as its author" }
  older-author: { requirement: history-author, warn: true, message: "an entry names a patient with someone else's SSIN as its author" }
  wrong-operation: { requirement: history-operation, message: the change is recorded as the other operation }
  wrong-time: { requirement: history-timestamp, message: the new entry's timestamp is not the time of the change }
  future-time: { requirement: history-timestamp, message: an entry is in the future }
  retimed: { requirement: history-timestamp, message: the entries have other timestamps than at the last reading }

  # Order and pages
  order: { requirement: history-order, message: the history is not newest first }
  page-order: { requirement: history-order, message: a page is not newest first }
  order-in-tie: { requirement: history-order, warn: true, message: "among entries with the same timestamp, the newest is not first" }
  truncated: { requirement: history-complete, message: "without pageSize, the history stops short of the cap" }
  short-page: { requirement: history-page-size, message: the page has too few entries }
  page-not-newest: { requirement: history-page-size, message: the page does not have the newest entries }
