title: pageSize {{ size }} is refused
covers: [error-val011, error-shape]
tags: [validation, negative]
as: citizen
each:
  - { name: zero, size: 0 }
  - { name: negative, size: -1 }
given: has-consent # or a 404 would be right too
steps:
  - name: the page size is refused
    request:
      method: GET
      path: /histories/{{ patient }}
      query: { pageSize: "{{ size }}" }
    expect:
      status: 400
      answer: page-size-invalid
