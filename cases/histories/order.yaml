title: Of two changes a second apart, the later one comes first
description: Timestamps may be whole seconds, and entries that tie may come in any order, hence the wait.
covers: [history-order, history-page-size, history-timestamp]
as: citizen
given: [known-consent, known-history]
steps:
  - change
  - { wait: 1100ms, use: change }
  - name: the newest entry is the later change
    request:
      method: GET
      path: /histories/{{ patient }}
      query: { pageSize: 1 }
    expect:
      status: 200
      answer: history
  - name: the two newest entries are those changes
    request:
      method: GET
      path: /histories/{{ patient }}
      query: { pageSize: 2 }
    expect:
      status: 200
      answer: history
