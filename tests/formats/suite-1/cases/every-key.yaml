title: Every key of the first case format, for {{ name }}
description: A stored sample. It must keep loading and passing as it is.
covers: read
checklist: reading
tags: [sample]
as: citizen
needs: parent
vars: { zero: 0 }
each: [sizes, rows.csv]
given: [status]
steps:
  - name: a page
    section: "5.6"
    without_role: ehealth-consent-backend:monitoring
    when: size > zero
    wait: 1ms
    request:
      method: GET
      path: /histories/{{ patient }}
      query: { pageSize: "{{ size }}" }
      headers: { X-Word: "{{ word }}" }
    retry: { times: 1, every: 1ms, warn: true }
    expect:
      status: [2xx]
      headers: { content-type: application/json, etag: null }
      schema: list
      let: { newest: "{{ body[0].timestamp | instant }}" }
      checks:
        - { path: $, length: "{{ size }}", contains: { operation: DECLARE_CONSENT } }
        - { path: "$[*].timestamp", order: descending, matches: ^20, at_least: "2020-01-01T00:00:00Z" }
        - { header: content-type, one_of: [application/json], absent: false }
        - { value: now | shift('-1s'), near_now: 1m, at_most: "{{ now }}", warn: true }
        - { that: newest < sent_at, when: true, message: it is old, unproven: read }
        - { value: "[newest | day('UTC')] | minus([])| length", equals: 1 }
    capture: { operation: "$[0].operation" }
  - token: altered-signature
    request: { method: POST, path: "/consents/{{ patient | with_wrong_checksum }}", json: {} }
    expect: { status: 403, text: "" }
    accept: { expect: { status: 401 } }
    tolerate: { expect: { status: 400 }, because: a reason, when: true, unproven: read }
  - request: { path: "/consents/{{ patients.parent }}", body: "" }
    expect:
      body: [{ code: BIZ003 }]
      snapshot: refusal
      placeholders: { code: BIZ003 }
      volatile: $[0].message
  - { when: operation == 'none', skip: never }
finally:
  - { as: parent, use: status, with: { unused: 1 } }
