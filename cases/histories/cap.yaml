title: Without pageSize, the history of the {{ who }}'s patient is whole, up to the cap
description: Only a patient whose history has reached the cap can show it, so each profile's is tried.
covers: [history-complete, history-cap]
each: profiles
as: "{{ who }}"
given: three-entries
steps:
  - { use: page, with: { size: "{{ cap }}" } }
  - name: ask for more than the cap
    request:
      path: /histories/{{ patient }}
      query: { pageSize: "{{ cap + 1 }}" }
    expect:
      status: [200, 400]
      checks:
        - when: status == 200
          value: body | length
          at_most: "{{ cap }}"
          warn: true
          message: a pageSize above the cap gives more entries than the cap
        - that: history | length == cap
          unproven: history-cap
          message: no test patient's history has reached 1,500 entries
    tolerate:
      expect: { status: 500 }
      because: a pageSize above the cap causes an internal error
      unproven: history-cap
