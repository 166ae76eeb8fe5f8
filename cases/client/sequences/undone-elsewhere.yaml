title: "A change that was undone elsewhere can be made again: {{ operation }}"
covers: [client-current-state]
each: client-writes
calls:
  - { operation: "{{ operation }}", given: { state: "{{ state }}" } }
  - { operation: "{{ operation }}", given: { state: "{{ state }}" } }
  - { operation: "{{ operation }}" }
