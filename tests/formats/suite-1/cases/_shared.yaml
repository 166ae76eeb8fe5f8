actors:
  citizen: { description: a patient, needs_patient: true, role: rest-access }
  parent: { never: PUT }
vars: { resource: consents }
tables:
  sizes: [{ name: two, size: 2 }]
snapshots: { wording: message }
upkeep: { actors: citizen, note: status, restore: status }
steps:
  status:
    - request: { path: "/{{ resource }}/{{ patient }}" }
      expect: { status: 200 }
      set: { state: "{{ body.status }}" }
