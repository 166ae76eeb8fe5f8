title: GET /histories succeeds
tags: recorded
as: citizen
covers: history-found
given: active-consent
steps:
  - request:
      method: GET
      path: /histories/{{ patient }}
    expect:
      status: 200
      schema: history
