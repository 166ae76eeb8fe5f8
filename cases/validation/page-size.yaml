title: pageSize {{ size }} is refused
covers: [error-val011, error-shape]
tags: [validation, negative]
as: citizen
each:
  - { name: zero, size: 0 }
  - { name: negative, size: -1 }
given:
  - read-consent
  - { when: consent.status == 'NONE', use: active-consent } # or a 404 would be right too
steps:
  - name: the page size is refused
    request:
      path: /histories/{{ patient }}
      query: { pageSize: "{{ size }}" }
    expect:
      status: 400
      schema: errors
      snapshot: page-size-invalid
      placeholders: { size: "{{ size }}" }
      checks:
        - header: content-type
          matches: (?i-u)^application/([\w.-]+\+)?json\b
          message: the content type is not JSON
