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
    request:
      method: GET
      path: /histories/{{ patient }}
      query: { pageSize: "{{ size }}" }
    expect:
      status: [200, 400, 404, 422]
      answer: page-size-undocumented
