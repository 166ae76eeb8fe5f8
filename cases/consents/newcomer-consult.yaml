title: A patient who never consented has no consent to consult
covers: [consult-not-found, error-biz002]
tags: negative
as: newcomer
steps:
  - name: consult
    request:
      method: GET
      path: /consents/{{ patient }}
    expect:
      status: 404
      answer: no-consent
