title: A deceased patient's consent can be consulted
covers: [consult-deceased, consult-sign-date]
as: deceased
given: has-died
steps:
  - name: consult
    request:
      method: GET
      path: /consents/{{ patient }}
    expect:
      status: 200
      answer: consent-deceased
      body:
        status: DECEASED
