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
      status: [400, "{{ success }}"]
      answer: [card-invalid, "{{ done }}"]
      checks:
        - that: status == 400
          unproven: error-val004
          message: the service ignores a citizen's card number, as it may
  - read-consent
  - read-history
