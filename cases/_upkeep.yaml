# Notes each patient's state before the first write, and brings it back when the run ends.
upkeep:
  actors: [citizen, parent, mandatary]
  note: note-state
  restore: restore-state

steps:
  note-state:
    - known-history
    - known-consent
    - when: model.status == 'UNKNOWN'
      skip: neither the consent nor its history can be read
    - set: { state: "{{ model.status if model.shown == 'UNKNOWN' else model.shown }}" }

  # `model.is_active` is null unless the reads and the answers to the run's writes bear each other out.
  # `model.was_active` is null unless the history and the first write both contradict what was noted.
  restore-state:
    - set: { wanted: "{{ found == 'GIVEN' if model.was_active == null else model.was_active }}" }
    - name: read the state
      request: { path: "/consents/{{ patient }}" }
      expect:
        answer: any
        checks:
          - when: status == 200 or model.has_changed
            that: found != 'NONE' or wanted
            warn: true
            message: this patient had never consented, which cannot be brought back; the consent is left inactive
    - { when: model.shown == 'UNKNOWN', use: read-history }
    - &put-back { when: model.is_active != wanted, use: put-back }
    # If the reads still disagree, a refusal of the same write shows that the first one was carried out.
    - *put-back
    - when: model.is_active != wanted
      skip: it is not shown to be {{ 'active' if wanted else 'inactive' }} after the calls that should have put it back

  put-back:
    - { when: wanted, use: send-back, with: { method: POST } }
    - { when: not wanted, use: send-back, with: { method: DELETE } }
    - read-consent
    - read-history

  send-back:
    - name: put the consent back
      request: { method: "{{ method }}", path: "/consents/{{ patient }}" }
      expect: { answer: any }
