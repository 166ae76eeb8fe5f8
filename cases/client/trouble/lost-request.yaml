title: "A {{ operation }} is lost on its way"
description: The software may report a failure, or read the consent and then send the write again.
covers: [client-failure, client-no-blind-resend]
each: client-writes
calls:
  - { operation: "{{ operation }}", given: { state: "{{ state }}" }, answer: { trouble: dropped, times: 1 } }
