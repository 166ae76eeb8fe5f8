//! Suggests further actors, for the people whom a token's `may_act` lists.

use super::Diagnosis::{self, Hint};
use crate::transport::auth::Token;
use crate::transport::config::{Target, TokenSource};

/// Returns a hint with a configuration line for each actor that could exchange the token of `name`.
/// Returns `None` if all such actors are configured.
pub fn suggest(name: &str, token: &Token, target: &Target) -> Option<Diagnosis> {
    let mut lines = String::new();
    for person in token.claims().may_act_for() {
        let (actor, ssin) = (person.relation.actor(), person.ssin);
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
