# Every change stays in a history, so cases run in an order in which each finds the state that it needs.
# Any other order passes too, with more changes. Cases that are not listed come last.
order:
  - consents::as-found # leaves every consent inactive
  # Before the refusals, so that it is known by then how long a change takes to show.
  - consents::declare
  - consents::revoke
  - consents::newcomer-consult
  - histories::newcomer
  - consents::newcomer-revoke
  # To save requests, only the last of the writes that one check refuses is read back, which checks them all.
  - validation::ssin::declare
  - validation::ssin-punctuated::declare
  - security::roles::declare::monitor
  - security::roles::declare::outsider
  - security::expired-token::declare
  - security::tokens::declare::garbage
  - security::tokens::declare::altered-claims
  - security::tokens::declare::unsigned
  - security::tokens::declare
  - given: no-active-consent
  - given: revoked-consent
  - consents::lifecycle::citizen

  # Each of these needs its two patients in the same state, and changes one. With the citizen's consent
  # alone active, they go round the six mixed states of three patients, and back again.
  - consents::per-patient-pairs::declare::parent-mandatary
  - consents::per-patient::revoke
  - consents::per-patient-pairs::declare::mandatary-citizen
  - consents::per-patient-pairs::revoke::parent-mandatary
  - consents::per-patient::declare
  - consents::per-patient-pairs::revoke::mandatary-citizen
  - consents::per-patient-pairs::declare::mandatary-parent
  - consents::per-patient-pairs::revoke::citizen-mandatary
  - consents::per-patient-pairs::declare::parent-citizen
  - consents::per-patient-pairs::revoke::mandatary-parent
  - consents::per-patient-pairs::declare::citizen-mandatary
  - consents::per-patient-pairs::revoke::parent-citizen

  - consents::lifecycle # leaves every consent active
  - validation::ssin::revoke
  - validation::ssin-punctuated::revoke
  - security::roles::revoke::monitor
  - security::roles::revoke::outsider
  - security::expired-token::revoke
  - security::tokens::revoke::garbage
  - security::tokens::revoke::altered-claims
  - security::tokens::revoke::unsigned
  - security::tokens::revoke
  - security::two-flaws-write
  - security::spelling-write
  - given: active-consent

  # These do not read the history. The cases of the history then come last, and show any change in between.
  - given: has-consent
  - given: ready-for-the-call
  - security::forged-headers
  - security::health-closed
  - security::two-flaws-read
  - security::used-connection
  - validation::page-size-undocumented
