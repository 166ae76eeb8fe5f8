title: A patient who never consented has no consent to consult
covers: [consult-not-found, error-biz002]
tags: negative
as: newcomer
steps:
  - { use: no-consent-found, with: { method: GET } }
