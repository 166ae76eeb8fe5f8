//! Finds the requirements that a run cannot verify with the configured actors.

use indexmap::IndexMap;

use super::Diagnosis::{self, Passed, Problem, Warning};
use crate::results::Party;
use crate::runner::Session;
use crate::suite::Case;

/// Gives a problem if a case of the checklist cannot run, and a warning if more actors would verify
/// more requirements.
pub fn diagnose(session: &Session) -> Diagnosis {
    let suite = session.suite();
    let lacking = |case: &Case| lacking_actors(session, case);
    let on_checklist = suite.cases.iter().filter(|case| case.checklist.is_some());
    if let Some(actors) = on_checklist.map(lacking).find(|actors| !actors.is_empty()) {
        return Problem(format!(
            "the tests of §{} need {}, so a run would be incomplete; add that to `actors`",
            suite.checklist.section,
            actors.join(" and ")
        ));
    }

    let requirements = suite.requirements.iter();
    let requirements = requirements.filter(|requirement| requirement.binds == Party::Service);
    let (total, mut within_reach) = (requirements.clone().count(), 0);
    let mut unverified: IndexMap<String, Vec<&str>> = IndexMap::new();
    let mut uncovered = Vec::new();
    for id in requirements.map(|requirement| &requirement.id) {
        let covering = suite.cases.iter().filter(|case| case.covers.contains(id));
        match covering.map(lacking).min_by_key(Vec::len) {
            Some(actors) if actors.is_empty() => within_reach += 1,
            Some(actors) => unverified.entry(actors.join(" and ")).or_default().push(id),
            None => uncovered.push(id.as_str()),
        }
    }

    let mut text =
        format!("these actors can verify at most {within_reach} of {total} requirements");
    for (actors, ids) in &unverified {
        text += &format!("\nadd {actors} for: {}", ids.join(", "));
    }
    if !uncovered.is_empty() {
        text += &format!("\nno case can verify: {}", uncovered.join(", "));
    }
    if unverified.is_empty() {
        Passed(text)
    } else {
        Warning(text)
    }
}

/// Names what the configuration must gain before this case can run.
fn lacking_actors(session: &Session, case: &Case) -> Vec<String> {
    let (target, mut lacking) = (session.target(), Vec::new());
    for name in &case.actors {
        if !target.actors.contains_key(name) {
            lacking.push(format!("`{name}`"));
        }
    }
    for name in &case.expired_tokens_of {
        if target.has_token(name) && session.tokens().expired(name).is_err() {
            lacking.push(format!(
                "an `expired` token to `{name}`, or wait until its login has kept one,"
            ));
        }
    }
    lacking
}
