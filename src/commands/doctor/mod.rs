//! Checks the set-up for `doctor`, in the order in which a run depends on it. No check writes to
//! the service.

mod coverage;
mod diagnosis;
mod network;
mod profiles;
mod reads;
mod symptoms;
mod token;

use std::collections::HashMap;

use anyhow::{Context, Result};
use http::Method;
use http::header::AUTHORIZATION;

pub use diagnosis::Diagnosis;
pub use symptoms::misconfiguration_note;

use crate::consent::judge::{Judge, caller_of, presumed_states};
use crate::consent::model::{Operation, Request, State};
use crate::results::{Exchange, Waivers, counted};
use crate::runner::{SendOptions, Session};
use crate::suite::{Credential, Suite};
use crate::transport::auth::Token;
use crate::transport::config::{Actor, Target};
use Diagnosis::{Passed, Problem, Skipped, Warning};

/// A token needs this role to call the Consent service.
const ACCESS_ROLE: &str = "rest-access";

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

    /// Runs every check, in the order in which a run depends on them.
    pub async fn run_checks(&self, report: Report<'_>) -> Result<()> {
        let session = self.session;
        report("configuration", configuration(session));
        for note in &self.contract_suite.notes {
            report("suite", Passed(note.clone()));
        }
        report("SSINs", ssins(session.target()));
        for line in session.not_put_back() {
            report("patients", Problem(line));
        }
        report("headers", headers(session.target()));
        let is_connected = check_network(session, report).await?;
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
                _ => match read(self.session, &self.judge, name, actor).await {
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

fn configuration(session: &Session) -> Diagnosis {
    let actors = counted(session.target().actors.len(), "actor");
    let cases = counted(session.suite().cases.len(), "case");
    Passed(format!("{actors}, and a suite of {cases}"))
}

/// Counts the patients. This check always passes, because a number that is wrong, missing or
/// wrongly shared keeps the session from starting.
fn ssins(target: &Target) -> Diagnosis {
    let mut patients: Vec<_> = target.patients().map(|(_, ssin)| ssin).collect();
    patients.sort();
    patients.dedup();
    Passed(format!(
        "{}, with valid numbers",
        counted(patients.len(), "test patient")
    ))
}

fn headers(target: &Target) -> Diagnosis {
    let user_agent = target.user_agent();
    match &target.partner {
        Some(partner) => Passed(format!(
            "User-Agent: {user_agent}; From: {}",
            partner.contact
        )),
        None => Warning(format!(
            "User-Agent: {user_agent}, and no From; add `partner` with name, software and contact"
        )),
    }
}

/// Checks the proxy, TLS and the clock, and returns whether the target answers.
async fn check_network(session: &Session, report: Report<'_>) -> Result<bool> {
    let url = session.target().base_url.url();
    let proxy = network::proxy(url);
    let is_proxy_wrong = matches!(proxy, Problem(_));
    report("proxy", proxy);
    if is_proxy_wrong {
        report("TLS and clock", Skipped("mend the proxy first".into()));
        return Ok(false);
    }
    let probe = get(session, Request::HEALTH, None).await?;
    let connection = network::connection(url, &probe);
    let is_connected = !matches!(connection, Problem(_));
    report("TLS", connection);
    report("clock", network::clock(&probe));
    Ok(is_connected)
}

/// Reads the consent of the actor's patient, or `/health` if it has none. Returns the consent's
/// state if the answer shows it, and the diagnosis.
async fn read(
    session: &Session,
    judge: &Judge,
    name: &str,
    actor: &Actor,
) -> Result<(Option<State>, Diagnosis)> {
    let path = match &actor.patient {
        Some(ssin) => format!("{}/{}", Operation::Consult.resource(), ssin.as_str()),
        None => Request::HEALTH.to_owned(),
    };
    let token = session.tokens().fresh(name).await?;
    let exchange = get(session, &path, Some(&token)).await?;
    let caller = caller_of(&Credential::Of(name.to_owned()), session.target());
    let request =
        Request::parse(&Method::GET, &path, "", caller).context("there is no such read")?;
    let read = reads::ActorRead {
        actor: name,
        judge,
        request: &request,
        exchange: &exchange,
        answer: (exchange.response.as_ref()).context(exchange.error.clone().unwrap_or_default())?,
        renewal_help: session.tokens().renewal_help(name),
        patient_remedy: token::patient_remedy(session, name),
    };
    Ok((
        read.state(),
        read.diagnose(Waivers::current(&session.target().waivers)),
    ))
}

/// Sends a GET, and returns its last attempt. The token goes in as a plain header, so that the
/// session does not treat a refusal as a dead token and `doctor` can explain it.
async fn get(session: &Session, path: &str, token: Option<&Token>) -> Result<Exchange> {
    let url = session.target().base_url.join(path)?;
    let mut http_request = session.client().request(Method::GET, url);
    http_request
        .headers
        .extend(token.map(|it| (AUTHORIZATION, it.header())));
    let mut sent = session
        .send(http_request, &Credential::None, SendOptions::default())
        .await;
    sent.exchanges
        .pop()
        .context(sent.error.map(|it| it.to_string()).unwrap_or_default())
}
