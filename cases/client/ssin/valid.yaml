title: "Every operation works for this kind of SSIN: {{ name }}"
covers: [client-ssin-accepted, client-ssin-valid]
each:
  - { name: born-from-2000 }
  - { name: leading-zero }
  - { name: leading-zeros }
  - { name: bis-20 }
  - { name: bis-40 }
  - { name: no-month }
  - { name: no-day }
  - { name: day-past-31 }
  - { name: check-below-10 }
  - { name: check-97 }
calls:
  - { operation: consult, patient: "{{ name }}", given: { state: REVOKED } }
  - { operation: declare, patient: "{{ name }}" }
  - { operation: history, patient: "{{ name }}" }
  - { operation: revoke, patient: "{{ name }}" }
