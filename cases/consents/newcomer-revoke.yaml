title: A patient who never consented has no consent to revoke
covers: [revoke-never-given, error-biz002, error-no-effect]
tags: negative
as: newcomer
given: never-consented
steps:
  - name: revoke
    request:
      method: DELETE
      path: /consents/{{ patient }}
    expect:
      status: 404
      answer: never-given
  - unchanged
