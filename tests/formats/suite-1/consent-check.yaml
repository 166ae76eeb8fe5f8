base_url: http://localhost:8080/consent/v2
partner: { name: Example Care, software: ExampleCare/4.2.0, contact: operations@example.be }
actors:
  citizen: { patient: "85073003328", token: { env: CITIZEN_TOKEN } }
  parent: { patient: 17.07.30-033.84, token: { env: PARENT_TOKEN } }
vars: { resource: consents }
waivers: [{ case: "idle", reason: A reason., until: 2999-12-31 }]
timeout: 20s
rate: 100
allow_plain_http: false
tls: { ca_files: [] }
