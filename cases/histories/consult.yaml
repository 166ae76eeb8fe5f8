title: The history of a consent can be consulted
covers: [history-found, history-shape]
checklist: history
tags: recommended
as: citizen
given: active-consent
steps:
  - name: consult the history
    request:
      method: GET
      path: /histories/{{ patient }}
    expect:
      status: 200
      answer: history
