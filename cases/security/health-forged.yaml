title: /health does not open for a forged monitoring token ({{ token }})
covers: [access-token-genuine]
tags: [security, negative]
as: monitor
each:
  - { name: altered-signature, token: altered-signature }
  - { name: unsigned, token: unsigned }
steps:
  - name: /health is refused
    token: "{{ token }}"
    request:
      method: GET
      path: /health
    expect:
      status: [401, 403]
      answer: health-forged
