title: GET /consents succeeds with the status GIVEN
tags: recorded
as: citizen
covers: consult-given
given: active-consent
steps:
  - request:
      method: GET
      path: /consents/{{ patient }}
    expect:
      status: 200
      schema: consent
      body: { status: GIVEN }
