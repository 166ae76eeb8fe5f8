title: /health opens with the monitoring role
covers: [health-monitor]
tags: security
as: monitor
steps:
  - name: /health answers
    request:
      method: GET
      path: /health
    expect:
      status: 2xx
      answer: health-open
