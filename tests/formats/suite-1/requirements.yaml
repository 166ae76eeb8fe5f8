specification: A sample
version: "1"
checklist: { section: "1", items: { reading: Reading } }
requirements:
  - { id: read, section: "1", binds: service, text: It can be read. }
  - { id: other, section: "2", binds: client, text: It is polite., untestable: A reason. }
