//! Collects what goes into the results beside the cases. Everything is redacted on its way in.

use indexmap::IndexSet;
use parking_lot::{Mutex, MutexGuard};

use crate::results::{Record, Redactor, StepResult};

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
        self.notes.lock().insert(self.redactor.clean(note));
    }

    pub fn record(&self) -> MutexGuard<'_, Record> {
        self.record.lock()
    }

    /// Records the steps that noted or restored a patient's state, and returns them redacted.
    pub fn add_upkeep_steps(&self, steps: Vec<StepResult>) -> Vec<StepResult> {
        let steps = self.redactor.clean(steps);
        self.upkeep_steps.lock().extend_from_slice(&steps);
        steps
    }

    pub fn notes(&self) -> Vec<String> {
        self.notes.lock().iter().cloned().collect()
    }

    pub fn upkeep_steps(&self) -> Vec<StepResult> {
        self.upkeep_steps.lock().clone()
    }
}
