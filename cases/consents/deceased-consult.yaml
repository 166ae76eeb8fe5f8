title: A deceased patient's consent can be consulted
covers: [consult-deceased, consult-sign-date]
as: deceased
steps:
  - has-died
  - name: it still has its date
    request:
      path: /consents/{{ patient }}
    expect:
      status: 200
      checks:
        - when: history != []
          that: consent.signDate != null
          message: a consent that was declared has lost its signDate
        - when: history == []
          that: consent.signDate != null
          warn: true
          message: a deceased patient's consent has no signDate
