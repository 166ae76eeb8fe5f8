//! Checks that a token's claims fit its actor. Their layout is not documented, so a mismatch is
//! only a warning.

use jiff::Timestamp;

use super::ACCESS_ROLE;
use super::Diagnosis::{self, Passed, Warning};
use crate::results::ssin::Ssin;
use crate::runner::Session;
use crate::transport::auth::Token;
use crate::transport::config::{Actor, TokenSource};

/// A token with less time left may not outlast a run at five requests a second.
const MIN_SECONDS_LEFT: i64 = 120;

/// The outcome of checking one claim, with its part of the token's diagnosis.
enum ClaimCheck {
    Fits(String),
    Doubtful(String),
}

/// Checks the expiry, the roles and the patient of the token of the actor `name`.
pub fn diagnose(name: &str, actor: &Actor, session: &Session, token: &Token) -> Diagnosis {
    let remedy = patient_remedy(session, name);
    let wanted = session
        .suite()
        .actors
        .get(name)
        .and_then(|it| it.role.as_deref());
    let mut checks = vec![
        expiry(actor.token.as_ref(), token),
        role(name, wanted, token),
    ];
    checks.extend(actor.patient.as_ref().map(|it| patient(it, token, &remedy)));
    let (mut passed, mut warnings) = (Vec::new(), Vec::new());
    for check in checks {
        match check {
            ClaimCheck::Fits(text) => passed.push(text),
            ClaimCheck::Doubtful(text) => warnings.push(text),
        }
    }
    if warnings.is_empty() {
        Passed(passed.join(", "))
    } else {
        Warning(warnings.join("\n"))
    }
}

fn expiry(source: Option<&TokenSource>, token: &Token) -> ClaimCheck {
    let Some(expires_at) = token.expires_at() else {
        return ClaimCheck::Fits("states no expiry".into());
    };
    let left = expires_at.duration_since(Timestamp::now()).as_secs();
    let text = match left {
        ..600 => format!("expires in {left} s"),
        600..172_800 => format!("expires in {} min", left / 60),
        _ => format!("expires in {} days", left / 86_400),
    };
    match source {
        Some(source) if source.is_renewed() => ClaimCheck::Fits(format!("{text} and is renewed")),
        _ if left < MIN_SECONDS_LEFT => ClaimCheck::Doubtful(format!(
            "it {text}, which may not outlast a run; use `login:`, which renews it"
        )),
        _ => ClaimCheck::Fits(text),
    }
}

fn role(actor: &str, wanted: Option<&str>, token: &Token) -> ClaimCheck {
    let Some(roles) = token.claims().roles() else {
        return ClaimCheck::Fits("lists no roles".into());
    };
    let has = |role: &str| token.claims().has_role(role) == Some(true);
    match wanted {
        Some(role) if has(role) => ClaimCheck::Fits(format!("has the role {role}")),
        Some(role) => ClaimCheck::Doubtful(format!(
            "it lacks the role {role}; check the client's scopes, and the profile chosen at the login"
        )),
        None if actor == "outsider" && has(ACCESS_ROLE) => ClaimCheck::Doubtful(format!(
            "it has the role {ACCESS_ROLE}; use a token without it"
        )),
        None if roles.is_empty() => ClaimCheck::Fits("has no roles".into()),
        None => ClaimCheck::Fits(format!("has the roles: {}", roles.join(" "))),
    }
}

fn patient(configured: &Ssin, token: &Token, remedy: &str) -> ClaimCheck {
    let named = token.claims().patients().join(", ");
    if token.claims().names_others_than(configured.as_str()) {
        ClaimCheck::Doubtful(format!(
            "it speaks for {named}, not for its patient; {remedy}"
        ))
    } else if named.is_empty() {
        ClaimCheck::Fits("names no patient".into())
    } else {
        ClaimCheck::Fits("speaks for its patient".into())
    }
}

/// Returns advice for when the actor's token is for another patient.
pub fn patient_remedy(session: &Session, actor: &str) -> String {
    match session.tokens().is_exchanged(actor) {
        true => session.tokens().renewal_help(actor),
        false => "correct `patient`, or log in as the right person".to_owned(),
    }
}
