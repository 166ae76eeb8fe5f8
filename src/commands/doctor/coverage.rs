//! Finds the requirements that a run cannot verify with the configured actors.

use indexmap::IndexMap;

use super::Diagnosis::{self, Passed, Problem, Warning};
use crate::results::Party;
use crate::runner::Session;
use crate::suite::Case;

/// Gives a problem if a case of the checklist cannot run, and a warning if more actors would verify
/// more requirements.
pub fn diagnose(session: &Session) -> Diagnosis {
    let (suite, target) = (session.suite(), session.target());
    let lacking = |case: &Case| -> Vec<String> {
        let lacking = case
            .actors
            .iter()
            .filter(|it| !target.actors.contains_key(*it));
        let expired = (case.expired_tokens_of.iter())
            .filter(|it| target.has_token(it) && session.expired_token(it).is_err())
            .map(|name| {
                format!("an `expired` token to `{name}`, or wait until its login has kept one,")
            });
        lacking
            .map(|name| format!("`{name}`"))
            .chain(expired)
            .collect()
    };
    let mut on_checklist = suite.cases.iter().filter(|case| case.checklist.is_some());
    if let Some(actors) = on_checklist.find_map(|it| Some(lacking(it)).filter(|it| !it.is_empty()))
    {
        return Problem(format!(
            "the tests of §{} need {}, so a run would be incomplete; add that to `actors`",
            suite.checklist.section,
            actors.join(" and ")
        ));
    }

    let requirements = suite
        .requirements
        .iter()
        .filter(|it| it.binds == Party::Service);
    let (total, mut within_reach) = (requirements.clone().count(), 0);
    let mut unverified: IndexMap<String, Vec<&str>> = IndexMap::new();
    let mut uncovered = Vec::new();
    for id in requirements.map(|it| &it.id) {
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
