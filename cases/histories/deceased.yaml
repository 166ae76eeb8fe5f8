title: A deceased patient's history can be consulted
covers: [history-found, history-shape]
as: deceased
given: has-died
steps:
  - name: consult the history
    request:
      path: /histories/{{ patient }}
    expect:
      status: 200
      schema: history
    tolerate:
      expect: { status: 404 }
      because: a deceased patient has a consent, but no history
      unproven: [history-found, history-shape]
