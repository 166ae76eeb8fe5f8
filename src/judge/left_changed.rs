//! The patients who may not be as the run found them, though no restoring step has failed.

use super::run_model::RunModel;
use crate::consent::{Acknowledgement, Ledger, Operation, Rule, State, describe};
use crate::results::Deviation;
use crate::run::LeftChanged;
use crate::ssin::Ssin;

/// `kept` are the patients whom an actor can restore.
pub fn all(run: &RunModel, deviations: &[Deviation], kept: &[&Ssin]) -> Vec<LeftChanged> {
    let is_broken = |rule: Rule| {
        let mut ids = Operation::ALL
            .iter()
            .filter_map(|it| run.judge.id_of(rule.on(*it)));
        // An id may end in a qualifier.
        ids.any(|id| deviations.iter().any(|it| it.id.starts_with(&id)))
    };
    let mut all = Vec::new();
    for (actor, patient) in run.target.patients() {
        let is_kept = kept.contains(&patient);
        let cause = run.with_ledger(patient.as_str(), |it| cause(it, is_kept, &is_broken));
        let cause = cause.or_else(|| {
            let rule = match actor {
                "parent" => Rule::ParentWithoutEffect,
                "mandatary" => Rule::MandataryWithoutEffect,
                _ => return None,
            };
            is_broken(rule).then(|| {
                format!("a change for them was accepted and did not show, so it may have reached the {actor}'s own consent")
            })
        });
        all.extend(cause.map(|cause| LeftChanged {
            patient: patient.clone(),
            cause,
        }));
    }
    all
}

fn cause(ledger: &Ledger, is_kept: bool, is_broken: &impl Fn(Rule) -> bool) -> Option<String> {
    let cause = match (ledger.movement(), ledger.unread_write()) {
        // Restoring one patient, or seeing that it worked, may then change any of them again.
        _ if is_broken(Rule::ChangedForOthers) => "a change for one patient changes others",
        _ if is_broken(Rule::ChangedByRead) => "a consent changes without a write",
        _ if is_kept && ledger.is_start_unknown() => {
            "the first read and the first write disagreed on the state, so it is not known what to bring back"
        }
        // Restoring brings back whether a consent is active, and a consent that is gone stays gone.
        (Some([first, last]), _) if !is_kept || first == State::Revoked && last != State::Given => {
            let (first, last) = (describe(first), describe(last));
            return Some(format!(
                "the consent went from {first} to {last}, and no configured actor can undo that"
            ));
        }
        _ if is_kept => return None,
        (_, Some(Acknowledgement::Unknown)) => {
            "a write got no clear answer, and no configured actor can see what it did"
        }
        (_, Some(Acknowledgement::Refused)) if is_broken(Rule::ChangedByRefusal) => {
            "the service carries out some writes that it refuses, and no configured actor can see whether it did so here"
        }
        _ => return None,
    };
    Some(cause.to_owned())
}
