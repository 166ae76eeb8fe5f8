# Reading a consent, and bringing it into a state. The contract judges every answer, and `model` has
# what they showed, in this case or in an earlier one: the `status` (NONE without a consent, UNKNOWN if
# nothing tells), the status as last `shown`, and the number of `entries` in the history.
steps:
  read-consent:
    - name: read the consent
      request: &get-consent { path: "/consents/{{ patient }}" }
      expect: { answer: any }

  read-history:
    - name: read the history
      request: &get-history { path: "/histories/{{ patient }}" }
      expect: { answer: any }

  # These read only what is not known yet.
  known-consent:
    - { when: model.shown == 'UNKNOWN', use: read-consent }

  known-history:
    - { when: model.entries == null, use: read-history }

  # Where the consent cannot be read or is not found, the history still points to its state.
  read-state:
    - known-consent
    - { when: "model.status == 'UNKNOWN' or (model.status == 'NONE' and model.entries != 0)", use: read-history }

  # The model holds both reads against the earlier ones, and blames the call in between.
  unchanged: [read-consent, read-history]

  unchanged-by-the-call:
    - { when: method != 'GET', use: unchanged }

  # Set-up. Each changes the consent only if it has to.
  active-consent:
    - read-state
    - { when: model.status != 'GIVEN', use: make-active }

  no-active-consent:
    - read-state
    - { when: "model.status in ['GIVEN', 'UNKNOWN']", use: make-revoked }

  revoked-consent:
    - read-state
    - { when: model.status == 'NONE', use: make-active }
    - { when: model.status != 'REVOKED', use: make-revoked }

  has-consent:
    - read-state
    - { when: model.status == 'NONE', use: make-active }

  make-active:
    - name: make the consent active
      request: &post { method: POST, path: "/consents/{{ patient }}" }
      expect: { answer: any }
    - &is-given
      name: see that it is active
      request: *get-consent
      expect: { status: 200, answer: consent-given, body: { status: GIVEN } }
    - read-history

  make-revoked:
    - name: make the consent revoked
      request: &delete { method: DELETE, path: "/consents/{{ patient }}" }
      expect: { answer: any }
    - &is-revoked
      name: see that it is revoked
      request: *get-consent
      expect: { status: 200, answer: consent-revoked, body: { status: REVOKED } }
    - read-history

  three-entries:
    - known-consent
    - known-history
    - &one-more { when: "model.entries in [0, 1, 2]", use: change }
    - *one-more
    - *one-more

  # The state in which the row's call would succeed, so that a wrong success shows.
  call-would-succeed:
    - { when: method == 'POST', use: no-active-consent }
    - { when: method == 'DELETE', use: active-consent }

  ready-for-the-call:
    - call-would-succeed
    - { when: method != 'GET', use: known-history }

  other-has-another-patient:
    - when: patient == patients[other]
      skip: needs two actors with different patients, and `{{ other }}` has the same one

  # The state for the call in the patient of `other` too, in whom the call would then show as well.
  both-ready-for-the-change:
    - other-has-another-patient
    - { as: "{{ other }}", use: ready-for-the-call }
    - ready-for-the-call

  # A write on a patient who is not what the configuration says could not be undone.
  never-consented:
    - name: the patient has no consent
      when: model.shown != 'NONE'
      request: *get-consent
      expect: { status: 404, answer: no-consent }
    - when: model.shown != 'NONE'
      skip: the patient of `newcomer` is not shown to be without a consent
    - known-history

  has-died:
    - known-history
    - known-consent
    - when: model.shown == 'NONE' and model.entries == 0
      skip: the patient of `deceased` has neither a consent nor a history, so nothing shows that they have died
    - when: model.shown != 'DECEASED'
      skip: the patient of `deceased` is not shown to have died

  # Changes, each followed by the reads that show all that it must bring about.
  declare:
    - name: declare the consent
      request: *post
      expect: { status: 201, answer: declared }
    - *is-given
    - &recorded
      name: the history has one new entry
      request: *get-history
      expect: { status: 200, answer: history }

  revoke:
    - name: revoke the consent
      request: *delete
      expect: { status: 204, answer: revoked }
    - *is-revoked
    - *recorded

  change:
    - set: { was_active: "{{ model.status == 'GIVEN' }}" }
    - { when: was_active, use: revoke }
    - { when: not was_active, use: declare }

  declaration-refused:
    - name: declaring an active consent is refused
      request: *post
      expect: { status: 409, answer: already-exists }

  revocation-refused:
    - name: revoking an inactive consent is refused
      request: *delete
      expect: { status: 404, answer: [already-revoked, never-given] }
