title: "A consent in a form that the cookbook does not show: {{ name }}"
covers: [client-tolerant]
each:
  - { name: extra-fields }
  - { name: nulls-left-out }
  - { name: sorted-and-indented }
  - { name: consult-second-identifier }
  - { name: charset-in-content-type }
  - { name: latin-1 }
  - { name: byte-order-mark }
  - { name: gzip }
  - { name: no-keep-alive }
calls:
  - { operation: consult, variant: "{{ name }}", given: { state: GIVEN } }
  - { operation: consult, variant: "{{ name }}", patient: another, given: { state: REVOKED } }
