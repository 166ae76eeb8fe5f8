title: "The times of a history: {{ moment }}"
covers: [client-history-timestamp]
each: client-moments
calls:
  - { operation: history, given: { state: GIVEN, history: "{{ moment }}" } }
