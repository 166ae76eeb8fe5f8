title: "{{ about }} is a technical failure: {{ operation }}"
covers: [client-failure]
each:
  - client-reads
  - { name: cut, about: A body that breaks off }
  - { name: dropped, about: A closed connection }
calls:
  - { operation: "{{ operation }}", given: { state: GIVEN, history: 5 }, answer: { trouble: "{{ name }}" } }
