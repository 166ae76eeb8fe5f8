title: HEAD does not tell whether there is a consent {{ how }}
description: A gateway may guard only the methods of the cookbook, while a framework serves HEAD as it serves GET.
covers: "{{ requirement }}"
tags: [security, negative]
as: "{{ other }}"
needs: citizen
each:
  - { name: no-token, how: without a token, token: none, other: citizen, requirement: access-token-required }
  - { name: other-patient, how: for another patient, token: citizen, other: parent, requirement: error-biz003 }
given:
  - { when: token != 'none', as: citizen, use: other-has-another-patient }
  - has-consent
steps:
  - name: ask for the patient
    token: "{{ token }}"
    request: { method: HEAD, path: "/consents/{{ patient }}" }
    expect: { status: &any [2xx, 3xx, 4xx, 5xx] }
    set: { is_found: "{{ status == 200 and 'html' not in headers['content-type'] | default('') }}" }
  # A server that answers 200 to every HEAD tells nothing.
  - name: a number that is nobody's gets the same answer
    when: is_found
    token: "{{ token }}"
    request: { method: HEAD, path: "/consents/{{ patient | with_wrong_checksum }}" }
    expect:
      status: *any
      checks:
        - requirement: "{{ requirement }}"
          name: found
          that: status // 100 != 4
          message: HEAD answers 200 for a patient with a consent {{ how }}, and {{ status }} for another number
          part_of: [access-token-required/consult/accepted, error-biz003/consult/accepted]
