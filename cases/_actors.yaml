# Who the cases act as. The configuration gives each a token and a test patient.
actors:
  citizen:
    description: a patient, acting for themselves
    needs_patient: true
    role: rest-access
  parent:
    description: a parent, whose patient is the child
    needs_patient: true
    role: rest-access
  mandatary:
    description: a mandatary, whose patient is the mandator
    needs_patient: true
    role: rest-access
  newcomer:
    description: a patient who never had a consent
    needs_patient: true
    role: rest-access
    never: POST # a history cannot be erased
  deceased:
    description: a token for a patient who has died
    needs_patient: true
    role: rest-access
  outsider:
    description: a valid token without the rest-access role
  monitor:
    description: a token with the monitoring role
    role: monitoring
  professional:
    description: a care provider
  bystander:
    description: a second test patient, with no token
    needs_patient: true
    never: [POST, PUT, PATCH, DELETE]
