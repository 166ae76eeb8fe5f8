//! Names each patient who may not be as a run found them. No other code reports that.

use indexmap::IndexMap;
use serde_json::Value as Json;

use super::context::RunContext;
use super::journal::{Journal, Leftover};
use crate::results::Deviation;

/// A patient who may still be changed.
pub struct ChangedPatient {
    pub actor: String,
    /// The state to put back, if it was noted.
    original: Option<Json>,
    cause: String,
}

/// Returns the patients whom this run could not restore, and those that an earlier run left.
pub fn at_end(context: &RunContext, deviations: &[Deviation]) -> Vec<ChangedPatient> {
    let patients = &context.patients;
    let restorable = patients
        .all()
        .keys()
        .filter(|ssin| patients.is_restorable(ssin));
    let restorable: Vec<_> = restorable.collect();
    let by_model = context.model.iter();
    let by_model: Vec<_> = by_model
        .flat_map(|model| model.left_changed(deviations, &restorable))
        .collect();
    let mut changed = Vec::new();
    for (ssin, patient) in patients.all() {
        let (original, cause) = if let Some((original, cause)) = patient.failed_restoring.get() {
            let help = "put that state back by hand, or run again with the same state folder";
            (Some(original.clone()), format!("{cause}; {help}"))
        } else if let Some(method) = patient.irreversible_write.get() {
            (
                None,
                format!("a {method} may have changed it, and no configured actor can undo that"),
            )
        } else if let Some(left) = by_model.iter().find(|left| left.patient == *ssin) {
            (None, left.cause.clone())
        } else {
            continue;
        };
        let actor = patient.actor.clone();
        changed.push(ChangedPatient {
            actor,
            original,
            cause,
        });
    }
    let mut earlier = noted(context);
    earlier.retain(|left| {
        changed
            .iter()
            .all(|known| known.actor != left.actor || known.original.is_none())
    });
    changed.extend(earlier);
    changed
}

/// Returns the patients whose noted state is on disk, unless another run is still working on them.
pub fn noted(context: &RunContext) -> Vec<ChangedPatient> {
    if context.options.is_embedded {
        return Vec::new();
    }
    let patients = context.patients.all().iter();
    let patients =
        patients.map(|(ssin, patient)| (ssin, patient.actor.as_str(), patient.journal.get()));
    let leftovers = Journal::leftovers(&context.target.base_url, patients).into_iter();
    let changed = |Leftover { actor, state, file }| ChangedPatient {
        actor,
        original: Some(state),
        cause: format!(
            "a run noted that state and has not put it back; `consent-check run` with that actor does so, or do it by hand and remove {file} from the state folder"
        ),
    };
    leftovers.map(changed).collect()
}

/// Returns one redacted line for each cause.
pub fn lines(context: &RunContext, changed: &[ChangedPatient]) -> Vec<String> {
    let mut by_cause: IndexMap<(String, &str), Vec<String>> = IndexMap::new();
    for patient in changed {
        let state = patient.original.as_ref().map(|state| format!(" ({state})"));
        let actors = by_cause
            .entry((state.unwrap_or_default(), &patient.cause))
            .or_default();
        actors.push(format!("`{}`", patient.actor));
    }
    let lines = by_cause.into_iter().map(|((state, cause), actors)| {
        let noun = if actors.len() == 1 {
            "patient"
        } else {
            "patients"
        };
        format!(
            "the {noun} of {} may not be as found{state}: {cause}",
            actors.join(", ")
        )
    });
    context.redactor.clean(lines.collect())
}
