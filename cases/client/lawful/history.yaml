title: "A history in a form that the cookbook does not show: {{ name }}"
covers: [client-tolerant]
each:
  - { name: extra-fields }
  - { name: nulls-left-out }
  - { name: sorted-and-indented }
  - { name: history-times-in-utc }
  - { name: history-times-with-fractions }
  - { name: gzip }
calls:
  - { operation: history, variant: "{{ name }}", given: { state: GIVEN, history: [winter, summer] } }
