title: "{{ code }} under {{ http }} to {{ operation }}"
description: §8.1.3 lists every code under 400. A staged 409 stands for a change that came after the software's own read.
covers: [client-refusal, client-error-code]
each:
  - { name: biz001-400, operation: declare, state: REVOKED, code: BIZ001, http: 400 }
  - { name: biz001-409, operation: declare, state: REVOKED, code: BIZ001, http: 409 }
  - { name: biz003-declare, operation: declare, state: REVOKED, code: BIZ003, http: 400 }
  - { name: biz003-revoke, operation: revoke, state: GIVEN, code: BIZ003, http: 400 }
  - { name: biz003-consult, operation: consult, state: GIVEN, code: BIZ003, http: 400 }
  - { name: biz003-history, operation: history, state: GIVEN, code: BIZ003, http: 400 }
  - { name: biz004-400, operation: revoke, state: GIVEN, code: BIZ004, http: 400 }
  - { name: biz004-409, operation: declare, state: REVOKED, code: BIZ004, http: 409 }
  - { name: val003, operation: declare, state: REVOKED, code: VAL003, http: 400 }
  - { name: val004, operation: revoke, state: GIVEN, code: VAL004, http: 400 }
  - { name: val011, operation: history, state: GIVEN, code: VAL011, http: 400 }
calls:
  - operation: "{{ operation }}"
    given: { state: "{{ state }}" }
    answer: { status: "{{ http }}", code: "{{ code }}" }
