//! Redacts the whole of a run again. A name may be quoted before any answer shows it to be one, and
//! an earlier release masked less.

use super::{Redact, Redactor};
use crate::results::{Perf, Results};

impl Redactor {
    /// Masks the names that became known only after a part of `results` was redacted.
    pub fn with_all_names(&self, results: Results) -> Results {
        if self.known.read().people.is_empty() {
            return results;
        }
        self.clean(results)
    }
}

/// What is derived from the findings is not redacted, so the results must be judged afterwards.
impl Redact for Results {
    fn redact(&mut self, redactor: &Redactor) {
        let steps = self.cases.iter().flat_map(|case| &case.steps);
        redactor.add_names_of(
            steps
                .chain(&self.restore_steps)
                .flat_map(|step| &step.exchanges),
        );
        self.cases.redact(redactor);
        self.restore_steps.redact(redactor);
        self.stopped.redact(redactor);
        self.unrestored.redact(redactor);
        self.notes.redact(redactor);
    }
}

impl Redact for Perf {
    fn redact(&mut self, redactor: &Redactor) {
        redactor.add_names_of(self.findings.iter().flat_map(|step| &step.exchanges));
        for operation in &mut self.operations {
            operation.example.redact(redactor);
            operation.error_examples.redact(redactor);
        }
        self.findings.redact(redactor);
        self.stopped.redact(redactor);
        self.unrestored.redact(redactor);
        self.notes.redact(redactor);
    }
}
