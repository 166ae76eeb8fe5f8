title: The history of a consent can be consulted
covers: [history-found, history-shape]
checklist: history
tags: recommended
as: citizen
given: active-consent
steps:
  - name: consult the history
    request:
      method: GET
      path: /histories/{{ patient }}
    expect:
      status: 200
      schema: history
      checks:
        - path: $
          contains: { operation: DECLARE_CONSENT }
        - path: $[0].timestamp
          at_most: "{{ received_at | shift(clocks) }}"
          message: the newest entry is in the future
