vars:
  zone: Europe/Brussels
  clocks: 5m # how far the service's clock may be from ours
  cap: 1500

# The cookbook itself words its messages in two ways, so the code and the shape decide.
snapshots:
  wording: message

tables:
  changes:
    - &declare { name: declare, method: POST, resource: consents, success: 201 }
    - &revoke { name: revoke, method: DELETE, resource: consents, success: 204 }
  reads:
    - &consult { name: consult, method: GET, resource: consents }
    - &history { name: history, method: GET, resource: histories }
  operations: [*declare, *revoke, *consult, *history]
  # The profiles that may change a consent.
  profiles:
    - { name: citizen, who: citizen }
    - { name: parent, who: parent }
    - { name: mandatary, who: mandatary }
