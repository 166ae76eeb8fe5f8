//! Finds the patients who may not be as the run found them, although no restoring step failed.

use super::run_model::RunModel;
use crate::consent::model::{Acknowledgement, Ledger, Operation, Rule, State, describe};
use crate::results::Deviation;
use crate::results::ssin::Ssin;
use crate::runner::LeftChanged;

const UNSURE: &str = "the answers disagree on its state, and with several deviations the run cannot tell which is right";

/// Returns each such patient with the cause. `restorable` lists the patients whom an actor can
/// restore.
pub fn all(run: &RunModel, deviations: &[Deviation], restorable: &[&Ssin]) -> Vec<LeftChanged> {
    let is_broken = |rule: Rule, qualifier: &str| {
        let keys = Operation::ALL
            .into_iter()
            .map(|operation| rule.on(operation));
        keys.filter_map(|key| run.judge.id_of(key)).any(|id| {
            let mut rests = deviations
                .iter()
                .filter_map(|found| found.id.strip_prefix(&id));
            rests.any(|rest| rest.ends_with(qualifier))
        })
    };
    // With one of these defects, restoring a patient or checking the result may change any patient
    // again.
    let of_everyone = if is_broken(Rule::ChangedForOthers, "") {
        Some("a change for one patient changes others")
    } else if is_broken(Rule::ChangedByRead, "") {
        Some("a consent changes without a write")
    } else {
        None
    };
    let left_changed = |(_, patient): (&str, &Ssin)| {
        let refusal = run.last_refusal(patient.as_str());
        let do_refusals_act =
            refusal.is_some_and(|answer| is_broken(Rule::ChangedByRefusal, answer.family()));
        let own = |ledger: &mut Ledger| {
            // Restoring believes two sources of three, and two defects can make both of them wrong.
            let is_unsure = deviations.len() > 1 && ledger.is_disputed();
            let unsure = is_unsure.then(|| UNSURE.to_owned());
            cause(ledger, restorable.contains(&patient), do_refusals_act).or(unsure)
        };
        let cause = of_everyone.map(str::to_owned);
        Some(LeftChanged {
            patient: patient.clone(),
            cause: cause.or_else(|| run.with_ledger(patient.as_str(), own))?,
        })
    };
    run.target.patients().filter_map(left_changed).collect()
}

fn cause(ledger: &Ledger, is_restorable: bool, do_refusals_act: bool) -> Option<String> {
    let cause = match (ledger.state_change(), ledger.unread_write()) {
        _ if is_restorable && ledger.is_start_unknown() => {
            "the first read and the first write disagreed on the state, so it is not known what to bring back"
        }
        // Restoring only brings back whether a consent is active. It cannot bring back a revoked
        // consent that has disappeared.
        (Some([first, last]), _)
            if !is_restorable || first == State::Revoked && last != State::Given =>
        {
            let (first, last) = (describe(first), describe(last));
            return Some(format!(
                "the consent went from {first} to {last}, and no configured actor can undo that"
            ));
        }
        _ if is_restorable => return None,
        (_, Some(Acknowledgement::Unknown)) => {
            "a write got no clear answer, and no configured actor can see what it did"
        }
        (_, Some(Acknowledgement::Refused)) if do_refusals_act => {
            "the service carries out such writes as it refused here, and no configured actor can see whether it did"
        }
        _ => return None,
    };
    Some(cause.to_owned())
}
