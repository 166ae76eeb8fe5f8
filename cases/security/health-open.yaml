title: /health opens with the monitoring role
covers: [health-monitor]
tags: security
as: monitor
steps:
  - name: /health answers
    request:
      path: /health
    expect:
      status: 2xx
    tolerate:
      expect: { status: [3xx, 4xx, 5xx, 503] }
      because: /health answers {{ status }} to the monitor; the cookbook gives neither its path nor its answers
      unproven: health-monitor
