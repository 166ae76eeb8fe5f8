title: A deceased patient's consent can be consulted
covers: [consult-deceased]
as: deceased
steps:
  - has-died
  - name: it still has its date
    request:
      path: /consents/{{ patient }}
    expect:
      status: 200
      checks:
        - that: consent.signDate != null
          warn: true
          message: a deceased patient's consent has no signDate
