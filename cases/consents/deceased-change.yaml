title: "A change ({{ name }}) for a deceased patient is refused, and changes nothing"
covers: ["{{ name }}-deceased", error-biz004, error-no-effect]
tags: negative
each: changes
as: deceased
given: has-died
steps:
  - name: "{{ method }} is refused"
    request:
      method: "{{ method }}"
      path: /consents/{{ patient }}
    expect:
      status: 409
      answer: "{{ name }}-deceased"
  - unchanged
