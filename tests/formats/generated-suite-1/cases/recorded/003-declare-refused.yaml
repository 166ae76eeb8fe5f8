title: POST /consents is refused for a consent that is already active
tags: recorded
as: citizen
given: active-consent
steps:
  - declaration-refused
