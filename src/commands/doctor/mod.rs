//! Checks the set-up for `doctor`, in the order in which a run depends on it. No check writes to
//! the service.

mod coverage;
mod network;
mod reads;
mod symptoms;
mod token;

use std::collections::{BTreeSet, HashMap};

use anyhow::{Context, Result};
use http::Method;
use http::header::AUTHORIZATION;

pub use symptoms::misconfiguration_note;

use crate::consent::judge::{Judge, presumed_states};
use crate::results::{Exchange, Partner, counted};
use crate::runner::Session;
use crate::suite::{Credential, Suite};
use crate::transport::auth::Token;
use crate::transport::config::Target;
use Diagnosis::{Passed, Problem, Skipped, Warning};

/// A token needs this role to call the Consent service.
const ACCESS_ROLE: &str = "rest-access";

/// The outcome of one check, with the text for the user. The text of a warning or a problem ends
/// with its remedy. The text may hold an SSIN, so whoever prints it must redact it.
pub enum Diagnosis {
    Passed(String),
    /// Nothing is wrong, but the configuration could test more.
    Hint(String),
    /// Something is doubtful, but a run can go ahead.
    Warning(String),
    /// Something must be mended before a run.
    Problem(String),
    /// The check could not be made, usually because of an earlier problem.
    Skipped(String),
}

/// A callback that gets the subject and the outcome of each check as soon as the check ends.
type Report<'a> = &'a mut dyn FnMut(&str, Diagnosis);

/// Checks whether a session's target, tokens and patients are fit for a run. The contract of
/// `contract_suite` judges the reads. It is the built-in suite if the session's own has no contract.
pub async fn run_checks(
    session: &Session,
    contract_suite: &Suite,
    report: Report<'_>,
) -> Result<()> {
    let target = session.target();
    let judge = Judge::new(contract_suite, session.redactor().clone())?;
    let actors = counted(target.actors.len(), "actor");
    let cases = counted(session.suite().cases.len(), "case");
    let summary = format!("{actors}, and a suite of {cases}");
    report("configuration", Passed(summary));
    for note in &contract_suite.notes {
        report("suite", Passed(note.clone()));
    }
    // A number that is wrong, missing or wrongly shared has kept the session from starting.
    let patients: BTreeSet<_> = target.patients().map(|(_, ssin)| ssin).collect();
    let patients = counted(patients.len(), "test patient");
    report("SSINs", Passed(format!("{patients}, with valid numbers")));
    for line in session.not_put_back() {
        report("patients", Problem(line));
    }
    report("headers", headers(target));
    let is_connected = network::check(session, report).await?;

    session.tokens().keep_alive([]);
    let mut callers = Vec::new();
    for (name, actor) in &target.actors {
        if actor.token.is_some() {
            let has_token = token::check(session, name, actor, report).await;
            callers.push((name, actor, has_token));
        }
    }

    let mut states = HashMap::new();
    for (name, actor, has_token) in callers {
        let (state, diagnosis) = match (is_connected, has_token) {
            (false, _) => (None, Skipped("there is no connection".into())),
            (_, false) => (None, Skipped("there is no token".into())),
            _ => reads::check(session, &judge, name, actor)
                .await
                .unwrap_or_else(|error| (None, Problem(format!("{error:#}")))),
        };
        states.insert(name.as_str(), state);
        report(&format!("read as {name}"), diagnosis);
    }
    // No run can bring some states about, such as that of the deceased patient.
    for (name, _, expected) in presumed_states(target) {
        let found = states.get(name).copied().flatten();
        report(name, reads::presumed_state(expected, found));
    }
    report("coverage", coverage::diagnose(session));
    Ok(())
}

fn headers(target: &Target) -> Diagnosis {
    let user_agent = target.user_agent();
    match &target.partner {
        Some(Partner { contact, .. }) => {
            Passed(format!("User-Agent: {user_agent}; From: {contact}"))
        }
        None => Warning(format!(
            "User-Agent: {user_agent}, and no From; add `partner` with name, software and contact"
        )),
    }
}

/// Sends a GET, and returns its last attempt. The token goes in as a plain header, so that the
/// session does not treat a refusal as a dead token and `doctor` can explain it.
async fn get(session: &Session, path: &str, token: Option<&Token>) -> Result<Exchange> {
    let url = session.target().base_url.join(path)?;
    let mut request = session.client().request(Method::GET, url);
    if let Some(token) = token {
        request.headers.insert(AUTHORIZATION, token.header());
    }
    let mut sent = session.send(request, &Credential::None).await;
    let error = sent.error.as_ref().map(ToString::to_string);
    sent.exchanges.pop().context(error.unwrap_or_default())
}
