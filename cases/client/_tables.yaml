# Rows that several scenarios share.
tables:
  # Each operation, with a state in which it succeeds.
  client-operations:
    - { name: declare, operation: declare, state: REVOKED }
    - { name: revoke, operation: revoke, state: GIVEN }
    - { name: consult, operation: consult, state: GIVEN }
    - { name: history, operation: history, state: REVOKED }

  client-reads:
    - { name: consult, operation: consult }
    - { name: history, operation: history }

  client-writes:
    - { name: declare, operation: declare, state: REVOKED }
    - { name: revoke, operation: revoke, state: GIVEN }

  # The times at which date code tends to break.
  client-moments:
    - { name: winter, moment: winter }
    - { name: summer, moment: summer }
    - { name: year-end, moment: year-end }
    - { name: new-year, moment: new-year }
    - { name: summer-time-starts, moment: summer-time-starts }
    - { name: summer-time-ends, moment: summer-time-ends }
    - { name: before-midnight, moment: before-midnight }
    - { name: after-midnight, moment: after-midnight }
    - { name: before-noon, moment: before-noon }
    - { name: after-noon, moment: after-noon }
    - { name: day-up-to-12, moment: day-up-to-12 }
    - { name: month-end, moment: month-end }
    - { name: leap-day, moment: leap-day }
