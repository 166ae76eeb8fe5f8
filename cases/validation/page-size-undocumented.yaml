title: A pageSize that is {{ name }} causes no internal error
description: The cookbook says nothing about these values, so the answer is recorded and can only warn.
tags: [validation, observation]
as: citizen
each:
  - { name: text, size: abc }
  - { name: empty, size: "" }
  - { name: huge, size: "99999999999999999999" }
steps:
  - name: ask with that page size
    section: "8.1.2"
    request:
      path: /histories/{{ patient }}
      query: { pageSize: "{{ size }}" }
    expect:
      status: [200, 400, 404, 422]
    tolerate:
      expect: { status: [2xx, 3xx, 4xx, 5xx] }
      because: a pageSize that is {{ name }} answers {{ status }}
