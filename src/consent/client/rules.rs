//! Judges one request of a client, for `client` and `watch`.

use super::incoming::{Age, IncomingRequest};
use super::memory::PriorCalls;
use crate::consent::model::{AnswerKind, PageSize, Profile};
use crate::results::ssin::Ssin;
use crate::results::{Finding, Severity};
use crate::transport::config::check_contact;

type Rule = fn(&RuleInput<'_>) -> RuleResult;
/// `Ok` if the request meets a requirement, `Err` with the finding if it breaks it, and `None` if
/// the exchange shows neither.
type RuleResult = Option<Result<(), Box<Finding>>>;

/// The ids of the deviations that can explain other findings.
pub const TOKEN_IN_URL: &str = "client-token-confidential/any/in-url";
pub const UNKNOWN_PARAMETER: &str = "client-known-parameters/any/unknown";
pub const BLIND_RESEND: &str = "client-no-blind-resend/any/resent";

/// The id of each requirement on a request, with the function that checks it.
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
    pub outcome: Outcome,
    pub answer: Option<AnswerKind>,
}

/// What the service did with a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Accepted,
    Refused,
    /// There was no answer, or the answer does not show whether the request was acceptable.
    Unknown,
    /// The request was meant to be valid, and its call came to nothing. Only a scenario knows that.
    Fatal,
}

/// Returns the result of each rule on which the request shows anything, with the rule's id.
pub fn apply(
    input: &RuleInput<'_>,
) -> impl Iterator<Item = (&'static str, Result<(), Box<Finding>>)> {
    RULES.into_iter().filter_map(|(id, rule)| {
        let mut result = rule(input)?;
        if let Err(finding) = &mut result {
            finding.requirement = Some(id.to_owned());
            // A client makes the same mistake in every operation, so the id names no operation.
            finding.identify(id, "any");
        }
        Some((id, result))
    })
}

impl RuleInput<'_> {
    /// Reports an invalid request for which the cookbook defines a refusal. If the service did
    /// refuse it, the call counts as a negative test and there is no finding.
    fn report_invalid(&self, check: &str, message: &str) -> RuleResult {
        match self.outcome {
            Outcome::Accepted | Outcome::Fatal => fail(check, message),
            Outcome::Refused => None,
            Outcome::Unknown => warn(check, message),
        }
    }

    /// Reports a request that the cookbook does not describe. If the service did not accept it, the
    /// client may have meant it as a test, so the finding is only a warning.
    fn report_undocumented(&self, message: &str) -> RuleResult {
        match self.outcome {
            Outcome::Accepted | Outcome::Fatal => fail("unknown", message),
            Outcome::Refused | Outcome::Unknown => warn("unknown", message),
        }
    }
}

const MET: RuleResult = Some(Ok(()));

/// Builds the finding for a broken rule. `check` becomes the last part of the deviation's id.
fn finding(severity: Severity, check: &str, message: &str) -> Finding {
    Finding {
        check: Some(check.to_owned()),
        ..Finding::new(severity, message)
    }
}

fn fail(check: &str, message: &str) -> RuleResult {
    Some(Err(finding(Severity::Failure, check, message).into()))
}

fn warn(check: &str, message: &str) -> RuleResult {
    Some(Err(finding(Severity::Warning, check, message).into()))
}

fn warn_of_header(name: &str, expected: &str, actual: &str) -> RuleResult {
    let message = format!("{name} has the wrong form");
    Some(Err(Box::new(Finding {
        expected: Some(expected.to_owned()),
        actual: Some(actual.to_owned()),
        ..finding(Severity::Warning, "form", &message)
    })))
}

fn token_sent(input: &RuleInput<'_>) -> RuleResult {
    let message = "the request has no `Authorization: Bearer` header";
    match input.incoming.token {
        Some(_) => MET,
        None => input.report_invalid("missing", message),
    }
}

fn token_current(input: &RuleInput<'_>) -> RuleResult {
    match (input.incoming.token_age?, input.outcome) {
        (Age::Current, _) => MET,
        (_, Outcome::Refused) if input.prior_calls.token_worked_before => warn(
            "used-until-expired",
            "the token was used until it had expired; renew it before its `exp`",
        ),
        (Age::JustExpired, Outcome::Accepted) => warn(
            "just-expired",
            "the token has expired by this machine's clock; renew it before its `exp`",
        ),
        _ => input.report_invalid("expired", "the token has expired"),
    }
}

fn token_confidential(input: &RuleInput<'_>) -> RuleResult {
    if input.incoming.has_token_in_url() {
        let message = "a token is in the URL, which servers log; send it only in its header";
        return fail("in-url", message);
    }
    input.incoming.token.as_ref().and(MET)
}

// §5.1.2 says only that a client SHOULD send `User-Agent` and `From`, so their rules warn and never
// fail.
fn user_agent(input: &RuleInput<'_>) -> RuleResult {
    match input.incoming.user_agent {
        Some(_) => MET,
        None => warn("missing", "the request has no User-Agent"),
    }
}

fn user_agent_form(input: &RuleInput<'_>) -> RuleResult {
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

fn from(input: &RuleInput<'_>) -> RuleResult {
    let Some(text) = input.incoming.from.as_deref() else {
        let message = "the request has no From, the e-mail address for emergencies";
        return warn("missing", message);
    };
    // RFC 7231 also allows `Name <address>`.
    let bracketed = text
        .strip_suffix('>')
        .and_then(|start| start.rsplit_once('<'));
    match check_contact(bracketed.map_or(text, |(_, address)| address)) {
        Ok(_) => MET,
        Err(_) => warn_of_header("From", "an e-mail address", text),
    }
}

fn known_operation(input: &RuleInput<'_>) -> RuleResult {
    let message = "the cookbook has no operation with this method and path";
    match input.incoming.request {
        Some(_) => MET,
        None => input.report_undocumented(message),
    }
}

fn known_parameters(input: &RuleInput<'_>) -> RuleResult {
    let operation = input.incoming.operation()?;
    match input.incoming.unknown_parameter() {
        Some(name) => input.report_undocumented(&format!(
            "the parameter {name:?} is unknown to {operation}, or repeated"
        )),
        None => MET,
    }
}

fn ssin_valid(input: &RuleInput<'_>) -> RuleResult {
    input.incoming.operation()?;
    let request = input.incoming.request.as_ref()?;
    let Some(error) = request.ssin_error() else {
        return MET;
    };
    let message = "the SSIN seems to have lost its leading zero; keep it as text, not as a number";
    match (input.outcome, Ssin::lacks_leading_zeros(&request.patient)) {
        (Outcome::Refused, true) => warn("leading-zero", message),
        (Outcome::Fatal, true) => fail("invalid", message),
        _ => input.report_invalid("invalid", &format!("the SSIN is not well formed: {error}")),
    }
}

fn page_size_positive(input: &RuleInput<'_>) -> RuleResult {
    match input.incoming.request.as_ref()?.page()? {
        PageSize::Usable(_) | PageSize::Huge => MET,
        PageSize::NotPositive | PageSize::NotANumber => {
            input.report_invalid("invalid", "pageSize is not a whole number above zero")
        }
    }
}

/// Checks that a patient's write has no card number. A token that names no profile is taken for a
/// patient's, because §5.1.1 gives no other profile any access.
fn no_card_number(input: &RuleInput<'_>) -> RuleResult {
    let request = input.incoming.request.as_ref()?;
    request.change()?;
    let message = "a citizen, parent or mandatary should not send patientCardNumber";
    match (request.caller.profile, &request.card_number) {
        (Some(Profile::Professional | Profile::Other), _) => None,
        (_, None) => MET,
        // A number that was rightly refused counts as a negative test.
        _ if input.answer == Some(AnswerKind::CardInvalid) => None,
        _ if input.outcome == Outcome::Fatal => fail("sent", message),
        _ => warn("sent", message),
    }
}

/// Checks that a client reads the consent before it repeats a write whose answer was lost.
fn no_blind_resend(input: &RuleInput<'_>) -> RuleResult {
    let (lost, operation) = (input.prior_calls.lost_write?, input.incoming.operation()?);
    if operation == lost {
        let message = format!(
            "{lost} was sent again after its answer was lost; read the consent first, since the change may have been made. Some HTTP libraries resend by themselves"
        );
        return fail("resent", &message);
    }
    // The opposite write is no resend, but it is not the read that the rule asks for either.
    operation.change().is_none().then_some(Ok(()))
}
