//! The one rule that turns outcomes into a verdict.

use serde::{Deserialize, Serialize};

use super::{Outcome, Results};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Passed,
    Partial,
    Incomplete,
    Failed,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Counts {
    pub passed: usize,
    pub failed: usize,
    pub error: usize,
    pub skipped: usize,
    /// Passed cases that carry a warning; also counted in `passed`.
    pub warned: usize,
}

impl Results {
    pub fn judge(&self) -> Verdict {
        let counts = self.counts();
        let skipped_from_checklist = self
            .cases
            .iter()
            .any(|case| case.outcome == Outcome::Skipped && case.checklist.is_some());
        if counts.failed > 0 {
            Verdict::Failed
        } else if counts.error > 0
            || counts.passed == 0
            || self.stopped.is_some()
            || skipped_from_checklist
            || !self.unrestored.is_empty()
        {
            Verdict::Incomplete
        } else if self.left_out > 0 {
            Verdict::Partial
        } else {
            Verdict::Passed
        }
    }

    /// Stores the verdict, once nothing else will change.
    pub fn judged(mut self) -> Self {
        self.verdict = self.judge();
        self
    }

    pub fn counts(&self) -> Counts {
        let mut counts = Counts::default();
        for case in &self.cases {
            match case.outcome {
                Outcome::Passed => {
                    counts.passed += 1;
                    counts.warned += usize::from(!case.warnings.is_empty());
                }
                Outcome::Failed => counts.failed += 1,
                Outcome::Error => counts.error += 1,
                Outcome::Skipped => counts.skipped += 1,
            }
        }
        counts
    }
}

impl Verdict {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Passed => "passed",
            Self::Partial => "partial",
            Self::Incomplete => "incomplete",
            Self::Failed => "failed",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Outcome::{Error, Failed, Passed, Skipped};
    use super::*;
    use crate::results::sample;

    #[test]
    fn outcomes_decide_in_order_of_gravity() {
        let verdict = |outcomes: &[Outcome]| sample::results(outcomes).verdict;
        assert_eq!(verdict(&[Passed, Error, Failed]), Verdict::Failed);
        assert_eq!(verdict(&[Passed, Error]), Verdict::Incomplete);
        assert_eq!(verdict(&[Skipped]), Verdict::Incomplete);
        assert_eq!(verdict(&[]), Verdict::Incomplete);
        assert_eq!(verdict(&[Passed, Skipped]), Verdict::Passed);
    }

    #[test]
    fn a_run_that_is_not_whole_never_passes() {
        let after = |change: fn(&mut Results)| {
            let mut results = sample::results(&[Passed, Skipped]);
            change(&mut results);
            results.judge()
        };
        assert_eq!(after(|r| r.left_out = 1), Verdict::Partial);
        assert_eq!(
            after(|r| r.stopped = Some("interrupted".into())),
            Verdict::Incomplete
        );
        assert_eq!(
            after(|r| r.unrestored.push("citizen".into())),
            Verdict::Incomplete
        );
        assert_eq!(
            after(|r| r.cases[1].checklist = Some("history".into())),
            Verdict::Incomplete
        );
    }
}
