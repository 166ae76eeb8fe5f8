//! Checks that a token's claims fit its actor. Their layout is not documented, so a mismatch is
//! only a warning.

use jiff::Timestamp;

use super::Diagnosis::{self, Hint, Passed, Problem, Warning};
use super::{ACCESS_ROLE, Report};
use crate::results::ssin::Ssin;
use crate::runner::Session;
use crate::transport::auth::Token;
use crate::transport::config::{Actor, Target, TokenSource};

/// A token with less time left may not outlast a run at five requests a second.
const MIN_SECONDS_LEFT: i64 = 120;

/// The text about a claim that fits, or about one that is doubtful.
type ClaimCheck = Result<String, String>;

/// Gets the actor's token and checks its claims. Returns whether there is one.
pub async fn check(session: &Session, name: &str, actor: &Actor, report: Report<'_>) -> bool {
    let subject = format!("token of {name}");
    // The source is checked first, because a saved token that is still valid would hide a keystore
    // that a run cannot open.
    let token = match session.tokens().check(name) {
        Ok(()) => session.tokens().fresh(name).await,
        Err(error) => Err(error),
    };
    match &token {
        Ok(token) => {
            report(&subject, diagnose(name, actor, session, token));
            if let Some(hint) = further_actors(name, token, session.target()) {
                report(&subject, hint);
            }
        }
        Err(error) => report(&subject, Problem(format!("{error:#}"))),
    }
    token.is_ok()
}

/// Checks the expiry, the roles and the patient of the token of the actor `name`.
fn diagnose(name: &str, actor: &Actor, session: &Session, token: &Token) -> Diagnosis {
    let declared = session.suite().actors.get(name);
    let wanted = declared.and_then(|declared| declared.role.as_deref());
    let mut checks = vec![expiry(actor, token), role(name, wanted, token)];
    if let Some(ssin) = &actor.patient {
        checks.push(patient(ssin, token, &patient_remedy(session, name)));
    }
    let warnings: Vec<_> = checks.iter().cloned().filter_map(Result::err).collect();
    let passed: Vec<_> = checks.into_iter().flatten().collect();
    if warnings.is_empty() {
        Passed(passed.join(", "))
    } else {
        Warning(warnings.join("\n"))
    }
}

fn expiry(actor: &Actor, token: &Token) -> ClaimCheck {
    let Some(expires_at) = token.expires_at else {
        return Ok("states no expiry".into());
    };
    let left = expires_at.duration_since(Timestamp::now()).as_secs();
    let text = match left {
        ..600 => format!("expires in {left} s"),
        600..172_800 => format!("expires in {} min", left / 60),
        _ => format!("expires in {} days", left / 86_400),
    };
    match &actor.token {
        Some(source) if source.is_renewed() => Ok(format!("{text} and is renewed")),
        _ if left < MIN_SECONDS_LEFT => Err(format!(
            "it {text}, which may not outlast a run; use `login:`, which renews it"
        )),
        _ => Ok(text),
    }
}

fn role(actor: &str, wanted: Option<&str>, token: &Token) -> ClaimCheck {
    let Some(roles) = token.claims.roles() else {
        return Ok("lists no roles".into());
    };
    let has = |role: &str| token.claims.has_role(role) == Some(true);
    match wanted {
        Some(role) if has(role) => Ok(format!("has the role {role}")),
        Some(role) => Err(format!(
            "it lacks the role {role}; check the client's scopes, and the profile chosen at the login"
        )),
        None if actor == "outsider" && has(ACCESS_ROLE) => Err(format!(
            "it has the role {ACCESS_ROLE}; use a token without it"
        )),
        None if roles.is_empty() => Ok("has no roles".into()),
        None => Ok(format!("has the roles: {}", roles.join(" "))),
    }
}

fn patient(configured: &Ssin, token: &Token, remedy: &str) -> ClaimCheck {
    let named = token.claims.patients().join(", ");
    if token.claims.names_others_than(configured.as_str()) {
        Err(format!(
            "it speaks for {named}, not for its patient; {remedy}"
        ))
    } else if named.is_empty() {
        Ok("names no patient".into())
    } else {
        Ok("speaks for its patient".into())
    }
}

/// Returns advice for when the actor's token is for another patient.
pub fn patient_remedy(session: &Session, actor: &str) -> String {
    if session.tokens().is_exchanged(actor) {
        return session.tokens().renewal_help(actor);
    }
    "correct `patient`, or log in as the right person".to_owned()
}

/// Returns a hint with a configuration line for each actor that could exchange the token of `name`.
/// Returns `None` if all such actors are configured.
fn further_actors(name: &str, token: &Token, target: &Target) -> Option<Diagnosis> {
    let mut lines = String::new();
    for person in token.claims.may_act_for() {
        let (actor, ssin) = (person.relation.actor, person.ssin);
        if person.covers_consent && !target.actors.contains_key(actor) {
            lines +=
                &format!("\n  {actor}: {{ patient: \"{ssin}\", token: {{ exchange: {name} }} }}");
        }
    }
    if lines.is_empty() {
        return None;
    }
    let condition = match target.actors.get(name)?.token {
        Some(TokenSource::Login(_)) => "",
        _ => ", and this one has a `login:`",
    };
    Some(Hint(format!(
        "it may act for others. If they are test patients{condition}, add one line for each actor under `actors`; `doctor --show-ssin` prints the numbers:{lines}"
    )))
}
