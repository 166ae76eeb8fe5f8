title: GET /consents succeeds with the status REVOKED
tags: recorded
as: citizen
covers: consult-revoked
given: revoked-consent
steps:
  - request:
      method: GET
      path: /consents/{{ patient }}
    expect:
      status: 200
      schema: consent
      body: { status: REVOKED }
