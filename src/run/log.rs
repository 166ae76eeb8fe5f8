//! Collects what goes into the results beside the cases. Everything is redacted on its way in.

use std::sync::{Mutex, MutexGuard};

use indexmap::IndexSet;

use crate::results::{Record, Redactor, StepResult};
use crate::sync::locked;

pub struct RunLog {
    redactor: Redactor,
    notes: Mutex<IndexSet<String>>,
    record: Mutex<Record>,
    upkeep_steps: Mutex<Vec<StepResult>>,
}

impl RunLog {
    pub fn new(suite_notes: &[String], redactor: Redactor) -> Self {
        Self {
            redactor,
            notes: Mutex::new(suite_notes.iter().cloned().collect()),
            record: Mutex::default(),
            upkeep_steps: Mutex::default(),
        }
    }

    pub fn note(&self, note: String) {
        locked(&self.notes).insert(self.redactor.clean(note));
    }

    pub fn record(&self) -> MutexGuard<'_, Record> {
        locked(&self.record)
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

    pub fn upkeep_steps(&self) -> Vec<StepResult> {
        locked(&self.upkeep_steps).clone()
    }
}
