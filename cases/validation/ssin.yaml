title: "{{ method }} /{{ resource }} refuses an SSIN {{ how }}"
description: >
  Each number is made from the test patient's, has one fault only, and is nobody's.
  ssin-punctuated runs next, and its reads show that these refusals changed nothing.
covers: ["error-val002-{{ fault }}", error-shape]
tags: [validation, negative]
as: citizen
each:
  - operations
  - { name: checksum, fault: checksum, how: with a wrong checksum, ssin: "{{ patient | with_wrong_checksum }}" }
  - { name: letter, fault: digits, how: with a letter, ssin: "{{ patient | with_letter }}" }
  - { name: short, fault: length, how: of 10 digits, ssin: "{{ patient | too_short }}" }
  - { name: long, fault: length, how: of 12 digits, ssin: "{{ patient | too_long }}" }
  - { name: malformed, fault: malformed, how: with an impossible month, ssin: "{{ patient | with_impossible_month }}" }
given: ready-for-the-call
steps:
  - name: the SSIN is refused
    request:
      method: "{{ method }}"
      path: /{{ resource }}/{{ ssin }}
    expect:
      status: 400
      answer: ssin-{{ fault }}
