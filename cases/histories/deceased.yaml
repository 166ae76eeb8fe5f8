title: A deceased patient's history can be consulted
covers: [history-found, history-shape]
as: deceased
given: has-died
steps:
  - name: consult the history
    request:
      method: GET
      path: /histories/{{ patient }}
    expect:
      status: 200
      answer: deceased-history
