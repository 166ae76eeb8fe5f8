title: POST /consents succeeds
tags: recorded
as: citizen
covers: declare-created
given: no-active-consent
steps:
  - request:
      method: POST
      path: /consents/{{ patient }}
    expect:
      status: 201
