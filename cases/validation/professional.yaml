title: "A professional's {{ method }} without a card number is refused"
covers: [error-val003]
tags: [validation, negative]
as: professional
each: changes
steps:
  - professional-refused
