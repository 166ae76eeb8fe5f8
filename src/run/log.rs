//! Collects what goes into the results beside the cases. Everything is redacted on its way in.

use std::sync::Mutex;

use indexmap::IndexSet;

use crate::results::{Redactor, StepResult};
use crate::sync::locked;

pub struct RunLog {
    redactor: Redactor,
    notes: Mutex<IndexSet<String>>,
    unrestored: Mutex<IndexSet<String>>,
    upkeep_steps: Mutex<Vec<StepResult>>,
}

impl RunLog {
    pub fn new(suite_notes: &[String], redactor: Redactor) -> Self {
        Self {
            redactor,
            notes: Mutex::new(suite_notes.iter().cloned().collect()),
            unrestored: Mutex::default(),
            upkeep_steps: Mutex::default(),
        }
    }

    pub fn note(&self, note: String) {
        locked(&self.notes).insert(self.redactor.clean(note));
    }

    /// Records that a patient may not be in the state in which the run found them.
    pub fn add_unrestored(&self, message: String) {
        locked(&self.unrestored).insert(self.redactor.clean(message));
    }

    /// Records the steps that noted or restored a patient's state, and returns them redacted.
    pub fn add_upkeep_steps(&self, steps: Vec<StepResult>) -> Vec<StepResult> {
        let steps = self.redactor.clean(steps);
        locked(&self.upkeep_steps).extend_from_slice(&steps);
        steps
    }

    pub fn notes(&self) -> Vec<String> {
        locked(&self.notes).iter().cloned().collect()
    }

    pub fn unrestored(&self) -> Vec<String> {
        locked(&self.unrestored).iter().cloned().collect()
    }

    pub fn upkeep_steps(&self) -> Vec<StepResult> {
        locked(&self.upkeep_steps).clone()
    }
}
