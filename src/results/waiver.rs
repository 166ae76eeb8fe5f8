//! Known deviations: a failure that is accepted, for a stated reason, up to a date.

use jiff::Timestamp;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{CaseResult, Evidence, Outcome, Results, in_brussels};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Waiver {
    /// The exact name of the case.
    pub case: String,
    pub reason: String,
    /// The last day on which it applies, in Brussels.
    pub until: Date,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WaiverStanding {
    /// The case failed, and that does not fail the verdict.
    Applies,
    /// Its date has passed, whatever became of the case. Fails the verdict.
    Expired,
    /// There is no failure to waive. Fails the verdict.
    Unneeded,
    /// The case was left out, was skipped or got no usable answer.
    Dormant,
}

impl Waiver {
    /// `case` is the result of the waived case, if it was part of the run that began `at`.
    pub fn standing(&self, case: Option<&CaseResult>, at: Timestamp) -> WaiverStanding {
        if in_brussels(at).date() > self.until {
            return WaiverStanding::Expired;
        }
        match case.map(|case| case.outcome) {
            Some(Outcome::Failed) => WaiverStanding::Applies,
            Some(Outcome::Passed) => WaiverStanding::Unneeded,
            Some(Outcome::Error | Outcome::Skipped) | None => WaiverStanding::Dormant,
        }
    }
}

impl WaiverStanding {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Applies => "in force",
            Self::Expired => "expired",
            Self::Unneeded => "unneeded",
            Self::Dormant => "dormant",
        }
    }
}

impl Results {
    pub fn waiver_standings(&self) -> impl Iterator<Item = (&Waiver, WaiverStanding)> {
        let is_whole_suite =
            self.evidence == Evidence::Suite && self.left_out == 0 && self.stopped.is_none();
        self.waivers.iter().map(move |waiver| {
            let case = self.cases.iter().find(|case| case.name == waiver.case);
            let standing = match waiver.standing(case, self.started_at) {
                // The suite has no such case, so the waiver would sleep for ever.
                WaiverStanding::Dormant if case.is_none() && is_whole_suite => {
                    WaiverStanding::Unneeded
                }
                standing => standing,
            };
            (waiver, standing)
        })
    }

    /// The waiver that keeps this case's failure out of the verdict.
    pub fn waiver_of(&self, case: &CaseResult) -> Option<&Waiver> {
        self.waivers.iter().find(|waiver| {
            waiver.case == case.name
                && waiver.standing(Some(case), self.started_at) == WaiverStanding::Applies
        })
    }
}

#[cfg(test)]
mod tests {
    use super::Outcome::{Error, Failed, Passed, Skipped};
    use super::*;
    use crate::results::{Verdict, sample};

    fn waived(outcomes: &[Outcome], case: &str, until: &str) -> Results {
        let mut results = sample::results(outcomes);
        results.waivers.push(sample::waiver(case, until));
        results
    }

    #[test]
    fn only_a_current_waiver_of_a_failure_spares_the_verdict() {
        let verdict = |outcomes, until| waived(outcomes, "consents::case_0", until).judge();
        assert_eq!(verdict(&[Failed], "2026-01-05"), Verdict::Passed);
        assert_eq!(verdict(&[Failed, Failed], "2026-01-05"), Verdict::Failed);
        assert_eq!(verdict(&[Failed], "2026-01-04"), Verdict::Failed);
        assert_eq!(verdict(&[Passed], "2026-01-05"), Verdict::Failed);
        assert_eq!(verdict(&[Skipped, Passed], "2026-01-05"), Verdict::Passed);
        assert_eq!(verdict(&[Skipped, Passed], "2026-01-04"), Verdict::Failed);
        assert_eq!(verdict(&[Error, Passed], "2026-01-05"), Verdict::Incomplete);
    }

    #[test]
    fn a_waiver_of_an_absent_case_sleeps_only_under_a_filter() {
        let mut results = waived(&[Passed], "consents::renamed", "2026-02-01");
        assert_eq!(results.judge(), Verdict::Failed);
        results.left_out = 1;
        assert_eq!(results.judge(), Verdict::Partial);
    }

    #[test]
    fn the_last_day_ends_at_midnight_in_brussels() {
        let (waiver, case) = (sample::waiver("a", "2026-07-01"), sample::case("a", Failed));
        let standing = |at: &str| waiver.standing(Some(&case), at.parse().unwrap());
        assert_eq!(standing("2026-07-01T21:59:59Z"), WaiverStanding::Applies);
        assert_eq!(standing("2026-07-01T22:00:00Z"), WaiverStanding::Expired);
    }
}
