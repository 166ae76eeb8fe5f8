//! Judges the client's request by the `client-*` requirements in `requirements.yaml`.

use super::answers::AnswerClass;
use super::bearer::Age;
use super::incoming::IncomingRequest;
use super::memory::PriorCalls;
use crate::consent::model::{AnswerKind, PageSize};
use crate::results::ssin::Ssin;
use crate::results::{Finding, Severity};
use crate::transport::config::check_contact;

/// Checks one requirement. It returns `None` if the exchange shows neither that the requirement is
/// met nor that it is broken.
type Rule = fn(&RuleInput<'_>) -> Option<RuleResult>;
/// `Ok` if the request meets a requirement, or else the finding that says how it is broken.
type RuleResult = Result<(), Box<Finding>>;

/// The id of each client requirement, with the function that checks it.
pub const RULES: [(&str, Rule); 12] = [
    ("client-token-sent", token_sent),
    ("client-token-current", token_current),
    ("client-token-confidential", token_confidential),
    ("client-user-agent", user_agent),
    ("client-user-agent-form", user_agent_form),
    ("client-from", from),
    ("client-known-operation", known_operation),
    ("client-known-parameters", known_parameters),
    ("client-ssin-valid", ssin_valid),
    ("client-page-size-positive", page_size_positive),
    ("client-no-card-number", no_card_number),
    ("client-no-blind-resend", no_blind_resend),
];

/// All that a client rule can look at: the request, the calls before it, and how it was answered.
pub struct RuleInput<'a> {
    pub incoming: &'a IncomingRequest,
    pub prior_calls: PriorCalls,
    /// The status of the answer, or `None` if there was no answer.
    pub status: Option<u16>,
    pub class: AnswerClass,
}

/// What the service did with a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum RequestOutcome {
    Accepted,
    Refused,
    /// There was no answer, or the answer does not show whether the request was acceptable.
    Unknown,
}

impl RuleInput<'_> {
    fn outcome(&self) -> RequestOutcome {
        match (self.status, self.class) {
            (_, AnswerClass::Troubled(_)) => RequestOutcome::Unknown,
            (Some(200..300), _) => RequestOutcome::Accepted,
            (_, AnswerClass::Negative(_)) | (Some(401 | 403), _) => RequestOutcome::Refused,
            // A refusal in the wrong form is still a refusal. Its form is the service's fault, not
            // the client's.
            (Some(400..500), AnswerClass::Wrong) => RequestOutcome::Refused,
            _ => RequestOutcome::Unknown,
        }
    }

    /// Reports an invalid request for which the cookbook defines a refusal. If the service did
    /// refuse it, the call counts as a negative test and there is no finding.
    fn report_invalid(&self, check: &str, message: impl Into<String>) -> Option<RuleResult> {
        match self.outcome() {
            RequestOutcome::Accepted => fail(check, message),
            RequestOutcome::Refused => None,
            RequestOutcome::Unknown => warn(check, message),
        }
    }

    /// Reports a request that the cookbook does not describe. If the service did not accept it, the
    /// client may have meant it as a test, so the finding is only a warning.
    fn report_undocumented(&self, check: &str, message: String) -> Option<RuleResult> {
        match self.outcome() {
            RequestOutcome::Accepted => fail(check, message),
            RequestOutcome::Refused | RequestOutcome::Unknown => warn(check, message),
        }
    }
}

const MET: Option<RuleResult> = Some(Ok(()));

/// Builds the finding for a broken rule. `check` becomes the last part of the deviation's id.
fn finding(severity: Severity, check: &str, message: String) -> Finding {
    Finding {
        check: Some(check.to_owned()),
        ..Finding::new(severity, message)
    }
}

fn fail(check: &str, message: impl Into<String>) -> Option<RuleResult> {
    Some(Err(finding(Severity::Failure, check, message.into()).into()))
}

fn warn(check: &str, message: impl Into<String>) -> Option<RuleResult> {
    Some(Err(finding(Severity::Warning, check, message.into()).into()))
}

fn warn_of_header(name: &str, expected: &str, actual: &str) -> Option<RuleResult> {
    Some(Err(Box::new(Finding {
        expected: Some(expected.to_owned()),
        actual: Some(actual.to_owned()),
        ..finding(
            Severity::Warning,
            "form",
            format!("{name} has the wrong form"),
        )
    })))
}

fn token_sent(input: &RuleInput<'_>) -> Option<RuleResult> {
    match input.incoming.bearer {
        Some(_) => MET,
        None => input.report_invalid(
            "missing",
            "the request has no `Authorization: Bearer` header",
        ),
    }
}

fn token_current(input: &RuleInput<'_>) -> Option<RuleResult> {
    match (input.incoming.bearer.as_ref()?.age()?, input.outcome()) {
        (Age::Current, _) => MET,
        (_, RequestOutcome::Refused) if input.prior_calls.token_worked_before => warn(
            "used-until-expired",
            "the token was used until it had expired; renew it before its `exp`",
        ),
        (Age::JustExpired, RequestOutcome::Accepted) => warn(
            "just-expired",
            "the token has expired by this machine's clock; renew it before its `exp`",
        ),
        _ => input.report_invalid("expired", "the token has expired"),
    }
}

fn token_confidential(input: &RuleInput<'_>) -> Option<RuleResult> {
    if input.incoming.has_token_in_url() {
        return fail(
            "in-url",
            "a token is in the URL, which servers log; send it only in its header",
        );
    }
    input.incoming.bearer.as_ref().and(MET)
}

// §5.1.2 says only that a client SHOULD send `User-Agent` and `From`, so their rules warn and never
// fail.
fn user_agent(input: &RuleInput<'_>) -> Option<RuleResult> {
    match input.incoming.user_agent {
        Some(_) => MET,
        None => warn("missing", "the request has no User-Agent"),
    }
}

fn user_agent_form(input: &RuleInput<'_>) -> Option<RuleResult> {
    let text = input.incoming.user_agent.as_deref()?;
    let is_word = |word: &str| {
        let is_allowed = |c: char| c.is_ascii_alphanumeric() || "-_./".contains(c);
        !word.is_empty() && word.chars().all(is_allowed)
    };
    let is_product = |part: &str| {
        let halves = part.rsplit_once('/');
        halves.is_some_and(|(name, version)| is_word(name) && is_word(version))
    };
    match text.split_once(' ') {
        Some((software, connector)) if is_product(software) && is_product(connector) => MET,
        _ => warn_of_header("User-Agent", "software/version connector/version", text),
    }
}

fn from(input: &RuleInput<'_>) -> Option<RuleResult> {
    let Some(text) = input.incoming.from.as_deref() else {
        return warn(
            "missing",
            "the request has no From, the e-mail address for emergencies",
        );
    };
    // RFC 7231 also allows `Name <address>`.
    let bracketed = text.strip_suffix('>').and_then(|it| it.rsplit_once('<'));
    match check_contact(bracketed.map_or(text, |(_, address)| address)) {
        Ok(_) => MET,
        Err(_) => warn_of_header("From", "an e-mail address", text),
    }
}

fn known_operation(input: &RuleInput<'_>) -> Option<RuleResult> {
    match input.incoming.request {
        None => input.report_undocumented(
            "unknown",
            "the cookbook has no operation with this method and path".into(),
        ),
        Some(_) => MET,
    }
}

fn known_parameters(input: &RuleInput<'_>) -> Option<RuleResult> {
    let operation = input.incoming.operation()?;
    match input.incoming.unknown_parameter() {
        Some(name) => input.report_undocumented(
            "unknown",
            format!("the parameter {name:?} is unknown to {operation}, or repeated"),
        ),
        None => MET,
    }
}

fn ssin_valid(input: &RuleInput<'_>) -> Option<RuleResult> {
    input.incoming.operation()?;
    match input.incoming.ssin_error() {
        None => MET,
        Some(_)
            if input.outcome() == RequestOutcome::Refused
                && Ssin::lacks_leading_zeros(&input.incoming.patient) =>
        {
            warn(
                "leading-zero",
                "the SSIN seems to have lost its leading zero; keep it as text, not as a number",
            )
        }
        Some(fault) => {
            input.report_invalid("invalid", format!("the SSIN is not well formed: {fault}"))
        }
    }
}

fn page_size_positive(input: &RuleInput<'_>) -> Option<RuleResult> {
    match input.incoming.page_size()? {
        PageSize::Usable(_) | PageSize::Huge => MET,
        PageSize::NotPositive | PageSize::NotANumber => {
            input.report_invalid("invalid", "pageSize is not a whole number above zero")
        }
    }
}

/// Checks that a patient's write has no card number. A token that names no profile is taken for a
/// patient's, because §5.1.1 gives no other profile any access.
fn no_card_number(input: &RuleInput<'_>) -> Option<RuleResult> {
    if !input.incoming.is_write() || input.incoming.is_by_other_profile() {
        return None;
    }
    match (input.incoming.card_number(), input.class) {
        (None, _) => MET,
        (Some(_), AnswerClass::Negative(AnswerKind::CardInvalid)) => None,
        (Some(_), _) => warn(
            "sent",
            "a citizen, parent or mandatary should not send patientCardNumber",
        ),
    }
}

/// Checks that a client reads the consent before it repeats a write whose answer was lost.
fn no_blind_resend(input: &RuleInput<'_>) -> Option<RuleResult> {
    let (lost, operation) = (input.prior_calls.lost_write?, input.incoming.operation()?);
    if operation == lost {
        return fail(
            "resent",
            format!(
                "{lost} was sent again after its answer was lost; read the consent first, since the change may have been made"
            ),
        );
    }
    MET.filter(|_| !input.incoming.is_write())
}
