title: Without pageSize, the history of the {{ who }}'s patient is whole, up to the cap
description: Only a patient whose history has reached the cap can show it, so each profile's is tried.
covers: [history-complete, history-cap]
each: profiles
as: "{{ who }}"
given: three-entries
steps:
  - name: ask for as many as the cap
    request:
      method: GET
      path: /histories/{{ patient }}
      query: { pageSize: "{{ cap }}" }
    expect:
      status: 200
      answer: history
      checks:
        - that: model.entries == cap
          unproven: history-cap
          message: no test patient's history has reached 1,500 entries
  - name: ask for more than the cap
    when: model.entries == cap
    request:
      method: GET
      path: /histories/{{ patient }}
      query: { pageSize: "{{ cap + 1 }}" }
    expect:
      status: [200, 400]
      answer: page-size-undocumented
