title: "A history with changes by {{ about }}"
covers: [client-tolerant]
each:
  - { name: representatives, about: a parent and a mandatary, authors: [parent, mandatary, citizen], variant: null }
  - { name: physician, about: a physician, authors: [physician, citizen], variant: null }
  - { name: hospital, about: a hospital and a person with a name, authors: null, variant: history-other-authors }
  - { name: application, about: the application alone, authors: null, variant: history-application-as-only-author }
calls:
  - operation: history
    given: { state: GIVEN, history: 3, authors: "{{ authors }}" }
    variant: "{{ variant }}"
