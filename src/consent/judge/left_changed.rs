//! Says why a patient may not be as the run found them, although no restoring step failed.

use super::Judge;
use super::run_model::PatientRecord;
use crate::consent::model::{Acknowledgement, Operation, Rule, State, describe};
use crate::results::Deviation;

/// `is_restorable` says that an actor can restore the patient.
pub fn cause(
    judge: &Judge,
    record: &PatientRecord,
    is_restorable: bool,
    deviations: &[Deviation],
) -> Option<String> {
    let is_broken = |rule: Rule, qualifier: &str| {
        let keys = Operation::ALL.map(|operation| rule.on(operation));
        judge.ids_of(keys).iter().any(|id| {
            let ids = deviations.iter().map(|found| &found.id);
            let mut rests = ids.filter_map(|found| found.strip_prefix(id));
            rests.any(|rest| rest.ends_with(qualifier))
        })
    };
    let (ledger, refusal) = (&record.ledger, record.refusal);
    let do_refusals_act =
        refusal.is_some_and(|answer| is_broken(Rule::ChangedByRefusal, answer.family()));
    let cause = match (ledger.state_change(), ledger.unread_write()) {
        // With one of these two defects, restoring a patient or checking the result may change any
        // patient again.
        _ if is_broken(Rule::ChangedForOthers, "") => "a change for one patient changes others",
        _ if is_broken(Rule::ChangedByRead, "") => "a consent changes without a write",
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
        (_, Some(Acknowledgement::Unknown)) if !is_restorable => {
            "a write got no clear answer, and no configured actor can see what it did"
        }
        (_, Some(Acknowledgement::Refused)) if !is_restorable && do_refusals_act => {
            "the service carries out such writes as it refused here, and no configured actor can see whether it did"
        }
        // Restoring believes two sources of three, and two defects can make both of them wrong.
        _ if deviations.len() > 1 && ledger.is_disputed() => {
            "the answers disagree on its state, and with several deviations the run cannot tell which is right"
        }
        _ => return None,
    };
    Some(cause.to_owned())
}
