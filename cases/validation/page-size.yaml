title: pageSize {{ size }} is refused
covers: [error-val011, error-shape]
tags: [validation, negative]
as: citizen
each:
  - { name: zero, size: 0 }
  - { name: negative, size: -1 }
given:
  - read-state
  - { when: model.status == 'NONE', use: make-active } # or a 404 would be right too
steps:
  - name: the page size is refused
    request:
      method: GET
      path: /histories/{{ patient }}
      query: { pageSize: "{{ size }}" }
    expect:
      status: 400
      answer: page-size-invalid
