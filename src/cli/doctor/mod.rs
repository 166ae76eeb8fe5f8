//! `doctor`: checks the set-up in the order in which a run depends on it. It only reads.

mod checkup;
mod claims;
mod coverage;
mod network;
mod profiles;
mod reads;

use std::collections::HashMap;

use anyhow::{Context, Result, anyhow};
use http::Method;
use http::header::AUTHORIZATION;

use super::login::ConfiguredTarget;
use super::options::{self, SuiteArgs};
use super::{Exit, console};
use crate::auth::Token;
use crate::config::{Actor, Target};
use crate::consent::{Operation, Request, State};
use crate::judge::{Judge, caller_of, presumed_states};
use crate::report::terminal;
use crate::results::{Exchange, Waivers, counted};
use crate::run::{self, SendOptions, Session};
use crate::suite::{Credential, Suite};
use checkup::Checkup;
use checkup::Diagnosis::{self, Fine, Problem, Unchecked, Warning};

const ACCESS_ROLE: &str = "rest-access";

#[derive(clap::Args)]
#[command(after_help = "\
Exits 0 if a run can go ahead, 1 on a problem, and 2 if the configuration or the suite is wrong.

Examples:
  consent-check doctor
  consent-check doctor --config acceptance.yaml --suite suite")]
pub struct Args {
    /// Do not mask SSINs
    #[arg(long)]
    show_ssin: bool,
    #[command(flatten)]
    target: ConfiguredTarget,
    #[command(flatten)]
    suite: SuiteArgs,
}

pub fn main(args: Args) -> Result<Exit> {
    let mut target = args.target.load()?;
    let suite = args.suite.load(Some(&mut target), false)?;
    let judging = options::with_contract(suite.clone(), &target)?;
    // A run would stop at a file that cannot be read.
    options::OpenApiArgs::default().load(Some(&target))?;
    let options = run::Options {
        show_ssins: args.show_ssin,
        ..run::Options::default()
    };
    let session = Session::new(suite, target, options)?;
    options::block_on(Box::pin(examine(&session, &judging)))
}

/// `judging` is the suite whose contract judges the reads.
async fn examine(session: &Session, judging: &Suite) -> Result<Exit> {
    let judge = Judge::new(judging, session.redactor.clone())?;
    let mut checkup = Checkup::new(session.redactor.clone());
    console::say(terminal::heading(&session.target_info()));
    checkup.note("configuration", configuration(session));
    judging
        .notes
        .iter()
        .for_each(|note| checkup.note("suite", Fine(note.clone())));
    checkup.note("SSINs", ssins(&session.target));
    checkup.note("headers", headers(&session.target));
    let is_connected = examine_network(session, &mut checkup).await?;

    session.tokens.keep_alive([]);
    let actors = session.target.actors.iter();
    let actors = actors.filter(|(_, actor)| actor.token.is_some());
    let mut with_token = Vec::new();
    for (name, actor) in actors.clone() {
        let subject = format!("token of {name}");
        // A saved token that is still valid would hide a keystore that a run cannot open.
        let token = async {
            session.tokens.check(name)?;
            session.tokens.fresh(name).await
        };
        match token.await {
            Ok(token) => {
                with_token.push(name);
                checkup.note(&subject, claims::diagnose(name, actor, session, &token));
                if let Some(hint) = profiles::suggest(name, &token, &session.target) {
                    checkup.note(&subject, hint);
                }
            }
            Err(error) => checkup.note(&subject, Problem(format!("{error:#}"))),
        }
    }

    let mut states = HashMap::new();
    for (name, actor) in actors {
        let diagnosis = match (is_connected, with_token.contains(&name)) {
            (false, _) => Unchecked("there is no connection".into()),
            (_, false) => Unchecked("there is no token".into()),
            _ => match read(session, &judge, name, actor).await {
                Ok((state, diagnosis)) => {
                    states.insert(name.as_str(), state);
                    diagnosis
                }
                Err(error) => Problem(format!("{error:#}")),
            },
        };
        checkup.note(&format!("read as {name}"), diagnosis);
    }
    for (name, _, wanted) in presumed_states(&session.target) {
        let found = states.get(name).copied().flatten();
        checkup.note(name, reads::fixed_state(wanted, found));
    }
    checkup.note("coverage", coverage::diagnose(session));
    Ok(checkup.conclude(session.target_info().is_simulator()))
}

fn configuration(session: &Session) -> Diagnosis {
    let actors = counted(session.target.actors.len(), "actor");
    let cases = counted(session.suite.cases.len(), "case");
    Fine(format!("{actors}, and a suite of {cases}"))
}

/// A wrong, missing or wrongly shared number has already kept the session from starting.
fn ssins(target: &Target) -> Diagnosis {
    let mut patients: Vec<_> = target.patients().map(|(_, ssin)| ssin).collect();
    patients.sort();
    patients.dedup();
    Fine(format!(
        "{}, with valid numbers",
        counted(patients.len(), "test patient")
    ))
}

fn headers(target: &Target) -> Diagnosis {
    let user_agent = target.user_agent();
    match &target.partner {
        Some(partner) => Fine(format!(
            "User-Agent: {user_agent}; From: {}",
            partner.contact
        )),
        None => Warning(format!(
            "User-Agent: {user_agent}, and no From; add `partner` with name, software and contact"
        )),
    }
}

/// Says whether the target answers.
async fn examine_network(session: &Session, checkup: &mut Checkup) -> Result<bool> {
    let url = session.target.base_url.url();
    let proxy = network::proxy(url);
    let is_proxy_wrong = matches!(proxy, Problem(_));
    checkup.note("proxy", proxy);
    if is_proxy_wrong {
        checkup.note("TLS and clock", Unchecked("mend the proxy first".into()));
        return Ok(false);
    }
    let probe = get(session, Request::HEALTH, None).await?;
    let connection = network::connection(url, &probe);
    let is_connected = !matches!(connection, Problem(_));
    checkup.note("TLS", connection);
    checkup.note("clock", network::clock(&probe));
    Ok(is_connected)
}

/// The patient's state if the read shows it, and what the read says of the actor.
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
    let token = session.tokens.fresh(name).await?;
    let exchange = get(session, &path, Some(&token)).await?;
    let caller = caller_of(&Credential::Of(name.to_owned()), &session.target);
    let request =
        Request::parse(&Method::GET, &path, "", caller).context("there is no such read")?;
    let read = reads::Read {
        actor: name,
        judge,
        request: &request,
        exchange: &exchange,
        answer: (exchange.response.as_ref()).context(exchange.error.clone().unwrap_or_default())?,
        renewal: session.tokens.renewal(name),
        patient_remedy: claims::patient_remedy(session, name),
    };
    Ok((
        read.state(),
        read.diagnose(Waivers::current(&session.target.waivers)),
    ))
}

/// The last attempt. The token goes in as a plain header, so that a refusal is ours to explain.
async fn get(session: &Session, path: &str, token: Option<&Token>) -> Result<Exchange> {
    let url = session
        .target
        .base_url
        .join(path)
        .map_err(|why| anyhow!(why))?;
    let mut call = session.client.request(Method::GET, url);
    call.headers
        .extend(token.map(|it| (AUTHORIZATION, it.header())));
    let mut sent = session
        .send(call, &Credential::None, SendOptions::default())
        .await;
    sent.exchanges
        .pop()
        .context(sent.error.map(|it| it.to_string()).unwrap_or_default())
}
