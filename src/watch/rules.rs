//! Judges the client's side of an exchange, by the `client-*` statements of `requirements.yaml`.

use super::answers::Reading;
use super::asked::Asked;
use super::bearer::Age;
use super::past::Precedent;
use crate::config::check_contact;
use crate::consent::{AnswerKind, PageSize};
use crate::results::{Finding, Severity};
use crate::ssin::Ssin;

/// `None` if the exchange says nothing on the rule.
type Rule = fn(&Conduct<'_>) -> Option<Kept>;
type Kept = Result<(), Box<Finding>>;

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

/// A request, with what came before it and what became of it.
pub struct Conduct<'a> {
    pub asked: &'a Asked,
    pub precedent: Precedent,
    /// Of the answer, if there is one.
    pub status: Option<u16>,
    pub reading: Reading,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Fate {
    Accepted,
    Refused,
    /// No answer, or one that says nothing on the request.
    Unknown,
}

impl Conduct<'_> {
    fn fate(&self) -> Fate {
        match (self.status, self.reading) {
            (Some(200..300), _) => Fate::Accepted,
            (_, Reading::Negative(_)) | (Some(401 | 403), _) => Fate::Refused,
            // A refusal in the wrong form is the service's fault alone.
            (Some(400..500), Reading::Wrong) => Fate::Refused,
            _ => Fate::Unknown,
        }
    }

    /// An invalid request for which the cookbook has a refusal. If it got one, it is a negative test.
    fn invalid(&self, check: &str, message: impl Into<String>) -> Option<Kept> {
        match self.fate() {
            Fate::Accepted => fail(check, message),
            Fate::Refused => None,
            Fate::Unknown => warn(check, message),
        }
    }

    /// A request that the cookbook does not describe. A refusal leaves open whether it was meant as a test.
    fn undocumented(&self, check: &str, message: String) -> Option<Kept> {
        match self.fate() {
            Fate::Accepted => fail(check, message),
            Fate::Refused | Fate::Unknown => warn(check, message),
        }
    }
}

const KEPT: Option<Kept> = Some(Ok(()));

/// `check` ends the id of the deviation.
fn broken(severity: Severity, check: &str, message: String) -> Finding {
    Finding {
        check: Some(check.to_owned()),
        ..Finding::new(severity, message)
    }
}

fn fail(check: &str, message: impl Into<String>) -> Option<Kept> {
    Some(Err(broken(Severity::Failure, check, message.into()).into()))
}

fn warn(check: &str, message: impl Into<String>) -> Option<Kept> {
    Some(Err(broken(Severity::Warning, check, message.into()).into()))
}

fn warn_of_header(name: &str, expected: &str, actual: &str) -> Option<Kept> {
    Some(Err(Box::new(Finding {
        expected: Some(expected.to_owned()),
        actual: Some(actual.to_owned()),
        ..broken(
            Severity::Warning,
            "form",
            format!("{name} has the wrong form"),
        )
    })))
}

fn token_sent(call: &Conduct<'_>) -> Option<Kept> {
    match call.asked.bearer {
        Some(_) => KEPT,
        None => call.invalid(
            "missing",
            "the request has no `Authorization: Bearer` header",
        ),
    }
}

fn token_current(call: &Conduct<'_>) -> Option<Kept> {
    match (call.asked.bearer.as_ref()?.age()?, call.fate()) {
        (Age::Current, _) => KEPT,
        (_, Fate::Refused) if call.precedent.token_worked_before => warn(
            "used-until-expired",
            "the token was used until it had expired; renew it before its `exp`",
        ),
        (Age::JustExpired, Fate::Accepted) => warn(
            "just-expired",
            "the token has expired by this machine's clock; renew it before its `exp`",
        ),
        _ => call.invalid("expired", "the token has expired"),
    }
}

fn token_confidential(call: &Conduct<'_>) -> Option<Kept> {
    if call.asked.has_token_in_url() {
        return fail(
            "in-url",
            "a token is in the URL, which servers log; send it only in its header",
        );
    }
    call.asked.bearer.as_ref().and(KEPT)
}

// §5.1.2 puts both tracing headers under a SHOULD, so nothing about them fails.
fn user_agent(call: &Conduct<'_>) -> Option<Kept> {
    match call.asked.user_agent {
        Some(_) => KEPT,
        None => warn("missing", "the request has no User-Agent"),
    }
}

fn user_agent_form(call: &Conduct<'_>) -> Option<Kept> {
    let text = call.asked.user_agent.as_deref()?;
    let is_word = |word: &str| {
        let is_allowed = |c: char| c.is_ascii_alphanumeric() || "-_./".contains(c);
        !word.is_empty() && word.chars().all(is_allowed)
    };
    let is_product = |part: &str| {
        let halves = part.rsplit_once('/');
        halves.is_some_and(|(name, version)| is_word(name) && is_word(version))
    };
    match text.split_once(' ') {
        Some((software, connector)) if is_product(software) && is_product(connector) => KEPT,
        _ => warn_of_header("User-Agent", "software/version connector/version", text),
    }
}

fn from(call: &Conduct<'_>) -> Option<Kept> {
    let Some(text) = call.asked.from.as_deref() else {
        return warn(
            "missing",
            "the request has no From, the e-mail address for emergencies",
        );
    };
    // RFC 7231 also allows `Name <address>`.
    let bracketed = text.strip_suffix('>').and_then(|it| it.rsplit_once('<'));
    match check_contact(bracketed.map_or(text, |(_, address)| address)) {
        Ok(_) => KEPT,
        Err(_) => warn_of_header("From", "an e-mail address", text),
    }
}

fn known_operation(call: &Conduct<'_>) -> Option<Kept> {
    match call.asked.request {
        None => call.undocumented(
            "unknown",
            "the cookbook has no operation with this method and path".into(),
        ),
        Some(_) => KEPT,
    }
}

fn known_parameters(call: &Conduct<'_>) -> Option<Kept> {
    let operation = call.asked.operation()?;
    match call.asked.unknown_parameter() {
        Some(name) => call.undocumented(
            "unknown",
            format!("the parameter {name:?} is unknown to {operation}, or repeated"),
        ),
        None => KEPT,
    }
}

fn ssin_valid(call: &Conduct<'_>) -> Option<Kept> {
    call.asked.operation()?;
    match call.asked.ssin_fault() {
        None => KEPT,
        Some(_)
            if call.fate() == Fate::Refused && Ssin::lacks_leading_zeros(&call.asked.patient) =>
        {
            warn(
                "leading-zero",
                "the SSIN seems to have lost its leading zero; keep it as text, not as a number",
            )
        }
        Some(fault) => call.invalid("invalid", format!("the SSIN is not well formed: {fault}")),
    }
}

fn page_size_positive(call: &Conduct<'_>) -> Option<Kept> {
    match call.asked.page_size()? {
        PageSize::Usable(_) | PageSize::Huge => KEPT,
        PageSize::NotPositive | PageSize::NotANumber => {
            call.invalid("invalid", "pageSize is not a whole number above zero")
        }
    }
}

/// A token that names no profile is taken for a patient's: §5.1.1 gives no other any access.
fn no_card_number(call: &Conduct<'_>) -> Option<Kept> {
    if !call.asked.is_write() || call.asked.is_by_other_profile() {
        return None;
    }
    match (call.asked.card_number(), call.reading) {
        (None, _) => KEPT,
        (Some(_), Reading::Negative(AnswerKind::CardInvalid)) => None,
        (Some(_), _) => warn(
            "sent",
            "a citizen, parent or mandatary should not send patientCardNumber",
        ),
    }
}

fn no_blind_resend(call: &Conduct<'_>) -> Option<Kept> {
    let (lost, operation) = (call.precedent.lost_write?, call.asked.operation()?);
    if operation == lost {
        return fail(
            "resent",
            format!(
                "{lost} was sent again after its answer was lost; read the consent first, since the change may have been made"
            ),
        );
    }
    KEPT.filter(|_| !call.asked.is_write())
}
