//! Suggests further actors, for the people whom a token's `may_act` lists.

use super::Diagnosis::{self, Hint};
use crate::transport::auth::{RepresentedPatient, Token};
use crate::transport::config::{Target, TokenSource};

/// Returns a hint with a configuration line for each actor that could exchange the token of `name`.
/// Returns `None` if all such actors are configured.
pub fn suggest(name: &str, token: &Token, target: &Target) -> Option<Diagnosis> {
    let mut unconfigured = token.claims().may_act_for();
    unconfigured.retain(|it| it.covers_consent && !target.actors.contains_key(it.relation.actor()));
    if unconfigured.is_empty() {
        return None;
    }
    let line = |it: &RepresentedPatient<'_>| {
        let (actor, ssin) = (it.relation.actor(), it.ssin);
        format!("\n  {actor}: {{ patient: \"{ssin}\", token: {{ exchange: {name} }} }}")
    };
    let condition = match target.actors.get(name)?.token {
        Some(TokenSource::Login(_)) => "",
        _ => ", and this one has a `login:`",
    };
    Some(Hint(format!(
        "it may act for others. If they are test patients{condition}, add one line for each actor under `actors`; `doctor --show-ssin` prints the numbers:{}",
        String::from_iter(unconfigured.iter().map(line))
    )))
}
