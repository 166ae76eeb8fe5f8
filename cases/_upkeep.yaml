# Notes each patient's state before the first write, and brings it back when the run ends.
upkeep:
  actors: [citizen, parent, mandatary]
  note: note-state
  restore: restore-state

steps:
  note-state:
    - current-state
    - when: current == 'UNKNOWN'
      skip: neither the consent nor its history can be read
    - set: { state: "{{ current }}" }

  restore-state:
    - name: read the state
      request: { path: "/consents/{{ patient }}" }
      expect:
        answer: any
        checks:
          - when: status == 200
            that: found != 'NONE'
            warn: true
            message: this patient had never consented, which cannot be brought back; the consent is left inactive
    - what-was-read
    - when: found == 'GIVEN' and current != 'GIVEN'
      use: put-back
      with: { method: POST }
    - when: found != 'GIVEN' and current in ['GIVEN', 'UNKNOWN']
      use: put-back
      with: { method: DELETE }
    - when: current == 'UNKNOWN' or (current == 'GIVEN') != (found == 'GIVEN')
      skip: the consent is {{ current }} after the call that should have put it back

  put-back:
    - name: put the consent back
      request: { method: "{{ method }}", path: "/consents/{{ patient }}" }
      expect: { answer: any }
    - current-state

  current-state: [read-consent, what-was-read]

  # What the service shows counts for more here than what its earlier answers promised.
  what-was-read:
    - { when: model.status == 'UNKNOWN', use: read-history }
    - set: { current: "{{ model.status if model.shown == 'UNKNOWN' else model.shown }}" }
