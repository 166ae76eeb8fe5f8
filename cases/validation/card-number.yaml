title: "{{ method }} /consents with {{ what }} is carried out in full, or refused in full"
description: A citizen should not send a card number, so the service may ignore it or check it.
covers: [error-val004, error-no-effect]
tags: [validation, negative]
as: citizen
each:
  - changes
  - { name: wrong-checksum, what: an invalid card number, card: "000001103225" }
  - { name: text, what: text for a card number, card: not-a-card }
given: ready-for-the-call
steps:
  - name: send the card number
    request:
      method: "{{ method }}"
      path: /consents/{{ patient }}
      query: { patientCardNumber: "{{ card }}" }
    expect:
      status: 400
      schema: errors
      snapshot: card-number-invalid
      placeholders:
        card: "{{ card }}"
        reason: "{{ text | split('is not valid: ') | last | split('\"') | first if 'is not valid: ' in text else '' }}"
      checks:
        - header: content-type
          matches: (?i-u)^application/([\w.-]+\+)?json\b
          message: the content type is not JSON
    accept:
      expect: { status: "{{ success }}" }
      because: the service ignores a citizen's card number, as it may
      unproven: error-val004
    set: { answer: "{{ status }}", asked_at: "{{ sent_at }}", answered_at: "{{ received_at }}" }
  - { when: answer == 400, use: unchanged }
  - { when: answer == 201, use: declared }
  - { when: answer == 204, use: revoked }
