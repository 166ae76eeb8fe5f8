# Notes each patient's state before the first write, and brings it back when the run ends.
# These steps ask little of the answers, so that they also work on a service that fails the cases.
upkeep:
  actors: [citizen, parent, mandatary]
  note: note-state
  restore: restore-state

steps:
  note-state:
    - &read
      name: read the state
      request: { path: "/consents/{{ patient }}" }
      expect:
        status: 200
        checks:
          - { path: $.status, one_of: [GIVEN, REVOKED, DECEASED] }
      accept:
        - expect: { status: 404 }
        - expect: { status: 400, body: [{ code: BIZ002 }] }
      set:
        state: "{{ body.status if status == 200 else 'NONE' }}"

  restore-state:
    - <<: *read
      expect:
        status: 200
        checks:
          - { path: $.status, one_of: [GIVEN, REVOKED, DECEASED] }
          - that: found != 'NONE'
            warn: true
            message: this patient had never consented, which cannot be brought back; the consent is left inactive
    - when: found == 'GIVEN' and state != 'GIVEN'
      use: put-back
      with: { method: POST }
    - when: found != 'GIVEN' and state == 'GIVEN'
      use: put-back
      with: { method: DELETE }

  put-back:
    - name: put the consent back
      request: { method: "{{ method }}", path: "/consents/{{ patient }}" }
      expect: { status: [2xx, 4xx, 500] } # the read below decides
    - name: see that it is back
      request: { path: "/consents/{{ patient }}" }
      expect:
        status: [200, 400, 404]
        checks:
          - value: status == 200 and body.status == 'GIVEN'
            equals: "{{ found == 'GIVEN' }}"
            message: whether the consent is active
