//! Checks the set-up for `doctor`, in the order in which a run depends on it. No check writes to
//! the service.

mod coverage;
mod network;
mod profiles;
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
use crate::transport::config::{Actor, Target};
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

/// Checks whether a session's target, tokens and patients are fit for a run.
pub struct Doctor<'a> {
    session: &'a Session,
    contract_suite: &'a Suite,
    judge: Judge,
}

impl<'a> Doctor<'a> {
    /// The contract of `contract_suite` judges the reads. It is the built-in suite if the session's
    /// own has no contract.
    pub fn new(session: &'a Session, contract_suite: &'a Suite) -> Result<Self> {
        Ok(Self {
            session,
            contract_suite,
            judge: Judge::new(contract_suite, session.redactor().clone())?,
        })
    }

    pub async fn run_checks(&self, report: Report<'_>) -> Result<()> {
        let session = self.session;
        let actors = counted(session.target().actors.len(), "actor");
        let cases = counted(session.suite().cases.len(), "case");
        report(
            "configuration",
            Passed(format!("{actors}, and a suite of {cases}")),
        );
        for note in &self.contract_suite.notes {
            report("suite", Passed(note.clone()));
        }
        report("SSINs", ssins(session.target()));
        for line in session.not_put_back() {
            report("patients", Problem(line));
        }
        report("headers", headers(session.target()));
        let is_connected = network::check(session, report).await?;
        let with_token = self.check_tokens(report).await;
        self.check_reads(is_connected, &with_token, report).await;
        report("coverage", coverage::diagnose(session));
        Ok(())
    }

    /// Returns the actors for which the configuration names a source of tokens.
    fn actors(&self) -> impl Iterator<Item = (&'a String, &'a Actor)> {
        let actors = self.session.target().actors.iter();
        actors.filter(|(_, actor)| actor.token.is_some())
    }

    /// Gets a token for each actor and checks its claims. Returns the actors that got one.
    async fn check_tokens(&self, report: Report<'_>) -> Vec<&'a String> {
        let session = self.session;
        session.tokens().keep_alive([]);
        let mut with_token = Vec::new();
        for (name, actor) in self.actors() {
            let subject = format!("token of {name}");
            // The source is checked first, because a saved token that is still valid would hide a
            // keystore that a run cannot open.
            let token = async {
                session.tokens().check(name)?;
                session.tokens().fresh(name).await
            };
            match token.await {
                Ok(token) => {
                    with_token.push(name);
                    report(&subject, token::diagnose(name, actor, session, &token));
                    if let Some(hint) = profiles::suggest(name, &token, session.target()) {
                        report(&subject, hint);
                    }
                }
                Err(error) => report(&subject, Problem(format!("{error:#}"))),
            }
        }
        with_token
    }

    /// Sends one read as each actor. Then checks that the patients whose state no run can bring
    /// about, such as the deceased one, are in that state.
    async fn check_reads(&self, is_connected: bool, with_token: &[&String], report: Report<'_>) {
        let mut states = HashMap::new();
        for (name, actor) in self.actors() {
            let diagnosis = match (is_connected, with_token.contains(&name)) {
                (false, _) => Skipped("there is no connection".into()),
                (_, false) => Skipped("there is no token".into()),
                _ => match reads::check(self.session, &self.judge, name, actor).await {
                    Ok((state, diagnosis)) => {
                        states.insert(name.as_str(), state);
                        diagnosis
                    }
                    Err(error) => Problem(format!("{error:#}")),
                },
            };
            report(&format!("read as {name}"), diagnosis);
        }
        for (name, _, expected) in presumed_states(self.session.target()) {
            let found = states.get(name).copied().flatten();
            report(name, reads::presumed_state(expected, found));
        }
    }
}

/// Counts the patients. This check always passes, because a number that is wrong, missing or
/// wrongly shared keeps the session from starting.
fn ssins(target: &Target) -> Diagnosis {
    let patients: BTreeSet<_> = target.patients().map(|(_, ssin)| ssin).collect();
    let patients = counted(patients.len(), "test patient");
    Passed(format!("{patients}, with valid numbers"))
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
