title: pageSize {{ size }} gives at most that many of the newest entries
covers: [history-page-size]
as: citizen
each:
  - { name: one, size: 1 }
  - { name: two, size: 2 }
  - { name: three, size: 3 }
  - { name: ten, size: 10 }
given: three-entries
steps:
  - name: ask for {{ size }}
    request:
      method: GET
      path: /histories/{{ patient }}
      query: { pageSize: "{{ size }}" }
    expect:
      status: 200
      answer: history
