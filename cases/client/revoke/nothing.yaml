title: "A 404 is no revocation: the consent is {{ state }}"
covers: [client-not-found]
each:
  - { name: never-given, state: NEVER_GIVEN }
  - { name: revoked, state: REVOKED }
calls:
  - { operation: revoke, given: { state: "{{ state }}" } }
