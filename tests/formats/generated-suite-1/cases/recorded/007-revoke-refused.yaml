title: DELETE /consents is refused for no consent to find
tags: recorded
as: citizen
given: no-active-consent
steps:
  - revocation-refused
