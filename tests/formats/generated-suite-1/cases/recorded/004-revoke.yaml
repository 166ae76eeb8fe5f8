title: DELETE /consents succeeds
tags: recorded
as: citizen
covers: revoke-no-content
given: active-consent
steps:
  - request:
      method: DELETE
      path: /consents/{{ patient }}
    expect:
      status: 204
