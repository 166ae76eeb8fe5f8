title: The consent that the {{ who }} starts with survives a refusal and a change
description: >
  A consent that was signed on an earlier day is the only one on which a date that is wrongly reset
  to today shows. This case sorts first, so that it meets the patient as the run found them.
covers: [consult-sign-date, consult-shape, error-no-effect]
each: profiles
as: "{{ who }}"
given: read-history
steps:
  - name: the consent agrees with its history
    request:
      path: /consents/{{ patient }}
    expect:
      status: 200
      schema: consent
      let:
        operations: "{{ history | map('last') | list }}"
      checks:
        - when: body.status == 'GIVEN' and operations == ['DECLARE_CONSENT']
          value: body.revokeDate | default(null)
          equals: null
          message: a consent that was never revoked has a revokeDate
        # §2.1 dates a consent "at the end-user side", which may be another day than its entry's.
        - when: history | length > 0 and operations[0] == ('DECLARE_CONSENT' if body.status == 'GIVEN' else 'REVOKE_CONSENT')
          value: body.signDate if body.status == 'GIVEN' else body.revokeDate
          one_of:
            - "{{ history[0][0] | shift('-' ~ clocks) | day(zone) }}"
            - "{{ history[0][0] | shift(clocks) | day(zone) }}"
          warn: true
          message: the consent's date is not the day of its newest entry
    accept:
      when: history == []
      expect: { status: [400, 404] }
  - read-consent
  - { when: consent.status == 'GIVEN', use: declaration-refused }
  - { when: consent.status != 'GIVEN', use: revocation-refused }
  - unchanged
  - change
