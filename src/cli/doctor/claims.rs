//! What a token says of itself. Its layout is not documented, so a doubt is only a warning.

use jiff::Timestamp;
use serde_json::Value;

use super::ACCESS_ROLE;
use super::checkup::Diagnosis::{self, Fine, Warning};
use crate::auth::Token;
use crate::config::{Actor, TokenSource};
use crate::ssin::Ssin;
use crate::suite::ActorRole;

/// Less may not outlast a run at five requests a second.
const SHORT_SECONDS: i64 = 120;

pub fn diagnose(name: &str, actor: &Actor, part: Option<&ActorRole>, token: &Token) -> Diagnosis {
    let wanted = part.and_then(|it| it.role.as_deref());
    let mut checks = vec![
        expiry(actor.token.as_ref(), token),
        role(name, wanted, token),
    ];
    checks.extend(actor.patient.as_ref().map(|it| patient(it, token.claims())));
    let doubts = checks.iter().filter_map(|it| it.as_ref().err());
    match doubts.cloned().collect::<Vec<_>>().join("\n") {
        doubts if doubts.is_empty() => {
            Fine(checks.into_iter().flatten().collect::<Vec<_>>().join(", "))
        }
        doubts => Warning(doubts),
    }
}

fn expiry(source: Option<&TokenSource>, token: &Token) -> Result<String, String> {
    let Some(expires_at) = token.expires_at() else {
        return Ok("states no expiry".into());
    };
    let left = expires_at.duration_since(Timestamp::now()).as_secs();
    let text = match left {
        ..600 => format!("expires in {left} s"),
        600..172_800 => format!("expires in {} min", left / 60),
        _ => format!("expires in {} days", left / 86_400),
    };
    match source {
        Some(TokenSource::Login(_) | TokenSource::Command { .. }) => {
            Ok(format!("{text} and is renewed"))
        }
        _ if left < SHORT_SECONDS => Err(format!(
            "it {text}, which may not outlast a run; use `login:`, which renews it"
        )),
        _ => Ok(text),
    }
}

fn role(actor: &str, wanted: Option<&str>, token: &Token) -> Result<String, String> {
    let Some(roles) = token.roles() else {
        return Ok("lists no roles".into());
    };
    let has = |role: &str| roles.iter().any(|it| it.eq_ignore_ascii_case(role));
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

fn patient(configured: &Ssin, claims: &Value) -> Result<String, String> {
    let named = patients_in(claims);
    if named.is_empty() {
        Ok("names no patient".into())
    } else if named.contains(&configured.as_str()) {
        Ok("speaks for its patient".into())
    } else {
        let named = named.join(", ");
        Err(format!(
            "it speaks for {named}, not for its patient; correct `patient`, or log in as the right person"
        ))
    }
}

/// `patient.ssin`; else the children or mandators of `userProfile`; else the person's own number.
fn patients_in(claims: &Value) -> Vec<&str> {
    let profile = &claims["userProfile"];
    let lists = ["children", "mandators"].map(|list| profile[list].as_array());
    let represented = lists.into_iter().flatten().flatten();
    let layouts = [
        vec![&claims["patient"]],
        represented.collect(),
        vec![claims],
        vec![profile],
    ];
    let mut found = layouts.into_iter().map(|people| {
        let ssins = people.into_iter().filter_map(|it| it["ssin"].as_str());
        ssins.collect::<Vec<_>>()
    });
    found.find(|ssins| !ssins.is_empty()).unwrap_or_default()
}
