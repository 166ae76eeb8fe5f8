title: A patient who never consented has no history
covers: [history-not-found]
tags: negative
as: newcomer
steps:
  - name: consult the history
    request:
      method: GET
      path: /histories/{{ patient }}
    expect:
      status: 404
      answer: no-history
