title: "A {{ operation }} is carried out, but its answer is lost: {{ name }}"
description: The software may report a failure, or read the consent and report a success. It must not just send the write again.
covers: [client-failure, client-no-blind-resend]
each:
  - client-writes
  - { name: dropped, http: null, trouble: dropped }
  - { name: silence, http: null, trouble: silence }
  - { name: "504", http: 504, trouble: html }
calls:
  - operation: "{{ operation }}"
    given: { state: "{{ state }}" }
    answer: { status: "{{ http }}", trouble: "{{ trouble }}", carried_out: true, times: 1 }
  - { operation: consult }
