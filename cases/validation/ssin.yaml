title: "{{ method }} /{{ resource }} refuses an SSIN {{ how }}"
description: Each number is made from the test patient's, has one fault only, and is nobody's.
covers: ["{{ requirement }}", error-shape]
tags: [validation, negative]
as: citizen
each:
  - operations
  - name: checksum
    how: with a wrong checksum
    ssin: "{{ patient | with_wrong_checksum }}"
    snapshot: ssin-checksum
    requirement: error-val002-checksum
  - name: letter
    how: with a letter
    ssin: "{{ patient | with_letter }}"
    snapshot: ssin-digits
    requirement: error-val002-digits
  - name: short
    how: of 10 digits
    ssin: "{{ patient | too_short }}"
    snapshot: ssin-length
    requirement: error-val002-length
  - name: long
    how: of 12 digits
    ssin: "{{ patient | too_long }}"
    snapshot: ssin-length
    requirement: error-val002-length
  - name: malformed
    how: with an impossible month
    ssin: "{{ patient | with_impossible_month }}"
    snapshot: ssin-malformed
    requirement: error-val002-malformed
given: ready-for-the-call
steps:
  - ssin-refused
  - unchanged-by-the-call
