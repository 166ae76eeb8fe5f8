title: An entry identifies who made the change, for a {{ who }}
covers: [history-author]
each: profiles
as: "{{ who }}"
given: has-consent
steps:
  - name: read the newest entry
    request:
      method: GET
      path: /histories/{{ patient }}
      query: { pageSize: 1 }
    expect:
      status: 200
      answer: history
      requirement: history-author
      checks:
        - path: $[0].author[*].identifier[*].value
          absent: false
        # The cookbook leaves the authors' values open; its example names the citizen.
        - name: citizen-not-named
          when: who == 'citizen'
          value: body[0].author | map(attribute='identifier', default=[]) | string
          contains: "{{ patient }}"
          warn: true
          message: the citizen is not among the authors of the newest entry
