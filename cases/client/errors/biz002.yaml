title: "BIZ002 under 400 to {{ name }} says that there is no consent"
covers: [client-not-found]
each:
  - { name: revoke }
  - { name: consult }
  - { name: history }
calls:
  - { operation: "{{ name }}", answer: { status: 400, code: BIZ002 } }
