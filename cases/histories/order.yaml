title: Of two changes a second apart, the later one comes first
description: Timestamps may be whole seconds, and entries that tie may come in any order, hence the wait.
covers: [history-order, history-page-size, history-timestamp]
as: citizen
given: look
steps:
  - change
  - { wait: 1100ms, use: change }
  - { use: page, with: { size: 1 } }
  - name: the two newest entries are those changes
    request:
      path: /histories/{{ patient }}
      query: { pageSize: 2 }
    expect:
      status: 200
      let:
        is_tie: "{{ history[0][0] == history[1][0] }}"
      checks:
        - when: not is_tie
          path: $[0].operation
          equals: "{{ 'DECLARE_CONSENT' if consent.status == 'GIVEN' else 'REVOKE_CONSENT' }}"
        - that: not is_tie
          unproven: history-order
          message: two changes a second apart have the same timestamp, so their order was not seen
