title: A second declaration is refused, and changes nothing
covers: [declare-conflict, error-biz001, error-shape, error-no-effect]
checklist: negative
tags: [recommended, negative]
as: citizen
given: [active-consent, read-history]
steps:
  - declaration-refused
  - unchanged
