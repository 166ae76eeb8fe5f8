# The cookbook as single statements, in our own words.
# A service requirement is covered by a case, or says under `untestable` why it cannot be.
specification: eHealth Consent WS - REST Cookbook
version: "1.1"

# The tests that §7.2 recommends. A run that skips one of their cases is incomplete.
checklist:
  section: "7.2"
  items:
    declaration: Successful declaration (POST /consents)
    revocation: Successful revocation (DELETE /consents)
    consultation: Successful consultation (GET /consents)
    history: Successful history consultation (GET /histories)
    negative: Negative cases

requirements:
  # Access
  - { id: access-token-required, section: "5.1.1", binds: service, text: "A call without an access token is refused." }
  - { id: access-token-genuine, section: "5.1.1", binds: service, text: "A token that I.AM Connect did not issue, or that was altered, is refused." }
  - { id: access-token-current, section: "5.1.1", binds: service, text: "An expired token is refused." }
  - { id: access-role-required, section: "5.1.1", binds: service, text: "A token without the rest-access role is refused on all four operations." }
  - { id: access-citizen, section: "5.1.1", binds: service, text: "A citizen can declare, revoke and consult their own consent." }
  - { id: access-parent, section: "5.1.1", binds: service, text: "A parent can declare, revoke and consult their child's consent." }
  - { id: access-mandatary, section: "5.1.1", binds: service, text: "A mandatary can declare, revoke and consult the mandator's consent." }
  - id: access-mandate-type
    section: "5.1.1"
    binds: service
    text: Only a mandate of type medicaldatamanagement gives access.
    untestable: I.AM Connect decides this when it grants the role; the service sees only the result.
  - { id: health-role-required, section: "5.1.1", binds: service, text: "/health does not open without the monitoring role." }
  - { id: health-monitor, section: "5.1.1", binds: service, text: "/health opens with the monitoring role." }

  # POST /consents
  - { id: declare-created, section: "5.3", binds: service, text: "Declaring a consent that is not active answers 201." }
  - { id: declare-activates, section: "5.3", binds: service, text: "A declared consent is active." }
  - { id: declare-after-revocation, section: "5.3", binds: service, text: "A revoked consent can be declared again." }
  - id: declare-first
    section: "5.3"
    binds: service
    text: A patient who never consented can declare a consent.
    untestable: It would use up a test patient for good, because a history cannot be erased.
  - { id: declare-conflict, section: "5.3", binds: service, text: "Declaring an active consent answers 409." }
  - { id: declare-deceased, section: "5.3", binds: service, text: "Declaring for a deceased patient answers 409." }
  - { id: declare-card-optional, section: "5.3", binds: service, text: "A citizen, parent or mandatary can declare without patientCardNumber." }

  # DELETE /consents
  - { id: revoke-no-content, section: "5.4", binds: service, text: "Revoking an active consent answers 204." }
  - { id: revoke-deactivates, section: "5.4", binds: service, text: "A revoked consent is no longer active." }
  - { id: revoke-never-given, section: "5.4", binds: service, text: "Revoking for a patient who never consented answers 404." }
  - { id: revoke-already-revoked, section: "5.4", binds: service, text: "Revoking a revoked consent answers 404." }
  - { id: revoke-deceased, section: "5.4", binds: service, text: "Revoking for a deceased patient answers 409." }
  - { id: revoke-card-optional, section: "5.4", binds: service, text: "A citizen, parent or mandatary can revoke without patientCardNumber." }

  # GET /consents
  - { id: consult-given, section: "5.5", binds: service, text: "An active consent answers 200 with the status GIVEN." }
  - { id: consult-revoked, section: "5.5", binds: service, text: "A revoked consent answers 200 with the status REVOKED." }
  - { id: consult-deceased, section: "5.5", binds: service, text: "A deceased patient's consent answers 200 with the status DECEASED." }
  - { id: consult-not-found, section: "5.5", binds: service, text: "Consulting for a patient who never consented answers 404." }
  - { id: consult-shape, section: "5.5", binds: service, text: "A consent is a JSON object with the patient, the dates and the status." }
  - { id: consult-patient, section: "5.5", binds: service, text: "The consent names the patient who was asked for, by SSIN." }
  - { id: consult-sign-date, section: "5.5", binds: service, text: "signDate is the day of the declaration." }
  - { id: consult-revoke-date, section: "5.5", binds: service, text: "revokeDate is the day of the revocation." }
  - { id: consult-read-only, section: "2.1", binds: service, text: "Consulting a consent or its history changes neither." }
  - { id: consent-per-patient, section: "2.1", binds: service, text: "A change to one patient's consent leaves other patients alone." }
  - id: consent-type-retrospective
    section: "2.1"
    binds: service
    text: Every consent is of the type retrospective.
    untestable: No request or answer of the REST service carries the type.

  # GET /histories
  - { id: history-found, section: "5.6", binds: service, text: "A patient with a status change answers 200 with at least one entry." }
  - { id: history-not-found, section: "5.6", binds: service, text: "The history of a patient who never consented answers 404." }
  - { id: history-shape, section: "5.6", binds: service, text: "A history is a JSON list of entries, each with authors, a timestamp and an operation." }
  - { id: history-entry-per-change, section: "5.6", binds: service, text: "Each status change adds exactly one entry, and earlier entries stay." }
  - { id: history-operation, section: "5.6", binds: service, text: "A declaration is recorded as DECLARE_CONSENT, a revocation as REVOKE_CONSENT." }
  - { id: history-author, section: "5.6", binds: service, text: "An entry identifies who made the change." }
  - { id: history-timestamp, section: "5.6", binds: service, text: "An entry carries the date and time of the change, with an offset." }
  - { id: history-order, section: "5.6", binds: service, text: "Entries come newest first." }
  - { id: history-page-size, section: "5.6", binds: service, text: "pageSize limits the answer to that many of the newest entries." }
  - { id: history-complete, section: "5.6", binds: service, text: "Without pageSize, every status change is returned, up to the cap." }
  - { id: history-cap, section: "5.6", binds: service, text: "Without pageSize, at most 1,500 entries are returned." }

  # Errors
  - { id: error-shape, section: "8.1.3", binds: service, text: "An error body is a JSON list of objects with a code and a message." }
  - { id: error-no-effect, section: "8.1.3", binds: service, text: "A refused call changes neither the consent nor its history." }
  - { id: error-biz001, section: "8.1.3", binds: service, text: "BIZ001 reports a consent that already exists." }
  - { id: error-biz002, section: "8.1.3", binds: service, text: "BIZ002 reports that no consent was found." }
  - { id: error-biz003, section: "8.1.3", binds: service, text: "BIZ003 refuses a call for another patient than the token's." }
  - { id: error-biz004, section: "8.1.3", binds: service, text: "BIZ004 refuses a change for a deceased patient." }
  - { id: error-val002-checksum, section: "8.1.3", binds: service, text: "VAL002 refuses an SSIN with a wrong checksum." }
  - { id: error-val002-digits, section: "8.1.3", binds: service, text: "VAL002 refuses an SSIN with a character that is not a digit." }
  - { id: error-val002-length, section: "8.1.3", binds: service, text: "VAL002 refuses an SSIN that is not 11 long." }
  - { id: error-val002-malformed, section: "8.1.3", binds: service, text: "VAL002 refuses a malformed SSIN." }
  - { id: error-val003, section: "8.1.3", binds: service, text: "VAL003 refuses a professional's change without a card number." }
  - { id: error-val004, section: "8.1.3", binds: service, text: "VAL004 refuses a card number that is not valid." }
  - { id: error-val011, section: "8.1.3", binds: service, text: "VAL011 refuses a pageSize of zero or less." }
  - id: error-internal
    section: "8.1.2"
    binds: service
    text: An internal fault answers 500.
    untestable: A caller cannot cause an internal fault on purpose.

  # The requests of the partner's software, which `client` and `watch` both judge
  - { id: client-token-sent, section: "5.1.1", binds: client, text: "Each request carries a bearer token." }
  - { id: client-token-current, section: "5.1.1", binds: client, text: "The token has not expired." }
  - { id: client-token-confidential, section: "6.2.2", binds: client, text: "The token is never put in a URL." }
  - { id: client-user-agent, section: "5.1.2", binds: client, text: "A request should carry User-Agent." }
  - { id: client-user-agent-form, section: "5.1.2", binds: client, text: "User-Agent names the software and its connector, each as name/version." }
  - { id: client-from, section: "5.1.2", binds: client, text: "A request should carry From, an e-mail address for emergencies." }
  - { id: client-known-operation, section: "5.2", binds: client, text: "Only the documented paths and methods are called." }
  - { id: client-known-parameters, section: "5.2", binds: client, text: "Only an operation's documented query parameters are sent." }
  - { id: client-ssin-valid, section: "2.3", binds: client, text: "The patient's SSIN is well formed." }
  - { id: client-page-size-positive, section: "8.1.3", binds: client, text: "pageSize is a whole number above zero." }
  - { id: client-no-card-number, section: "5.3", binds: client, text: "A citizen, parent or mandatary should not send patientCardNumber." }
  - { id: client-no-blind-resend, section: "2.3", binds: client, text: "After a write's answer is lost, the state is read before the write is sent again." }

  # What the partner's software does and understands, which only the scenarios of `client` show
  - { id: client-right-call, section: "2.1", binds: client, text: "The software calls the operation that was asked for, for that patient, and makes no other change." }
  - { id: client-ssin-accepted, section: "2.3", binds: client, text: "The software accepts every valid SSIN." }
  - { id: client-current-state, section: "2.1", binds: client, text: "Each result comes from a request to the service, not from memory." }
  - { id: client-declare-result, section: "5.3", binds: client, text: "201 means that the consent was declared." }
  - { id: client-revoke-result, section: "5.4", binds: client, text: "204 means that the consent was revoked." }
  - { id: client-consent-status, section: "5.5", binds: client, text: "A consent is active if its status is GIVEN, and not if it is REVOKED or DECEASED." }
  - { id: client-sign-date, section: "5.5", binds: client, text: "The software keeps signDate as the day of the declaration." }
  - { id: client-revoke-date, section: "5.5", binds: client, text: "The software keeps revokeDate as the day of the revocation, and null as no date." }
  - { id: client-not-found, section: "5.5", binds: client, text: "404, or the code BIZ002, means that there is no consent, or no history." }
  - { id: client-history-entries, section: "5.6", binds: client, text: "The software keeps every entry of a history that it gets." }
  - { id: client-history-operation, section: "5.6", binds: client, text: "The software tells DECLARE_CONSENT from REVOKE_CONSENT." }
  - { id: client-history-timestamp, section: "5.6", binds: client, text: "The software keeps the instant of each entry, whatever its offset." }
  - { id: client-history-order, section: "5.6", binds: client, text: "The software keeps the entries in order of time." }
  - { id: client-history-page-size, section: "5.6", binds: client, text: "Asked for a number of entries, the software gives that many of the newest." }
  - { id: client-refusal, section: "8.1.3", binds: client, text: "400 and 409 mean that the service refused the call." }
  - { id: client-error-code, section: "8.1.3", binds: client, text: "The software keeps the error code of a refusal." }
  - { id: client-denial, section: "5.1.1", binds: client, text: "401 and 403 say nothing about the consent, and change nothing." }
  - { id: client-failure, section: "8.1.2", binds: client, text: "After a technical failure nothing is known, and the software says so." }
  - { id: client-always-result, section: "2.3", binds: client, text: "No answer makes the software crash or hang." }
  - { id: client-time-out, section: "2.3", binds: client, text: "The software should stop waiting for an answer that does not come." }
  - { id: client-few-retries, section: "6.2.1", binds: client, text: "The software should repeat a failed request only a few times." }
  - { id: client-tolerant, section: "2.3", binds: client, text: "The software should also read answers that are lawful, but that the cookbook does not show." }
