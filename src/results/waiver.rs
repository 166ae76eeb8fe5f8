//! Waivers, which accept a known failure for a stated reason until a stated date.

use jiff::Timestamp;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{
    CaseResult, Deviations, Evidence, Finding, Outcome, Party, Results, Severity, Standing,
    in_brussels,
};

/// An entry of the configuration that keeps one deviation or one case from failing the verdict.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Waiver {
    #[serde(flatten)]
    pub subject: WaiverSubject,
    pub reason: String,
    /// The last day, in Brussels time, on which the waiver applies.
    pub until: Date,
    /// The command that sees the deviation, if `run` does not see it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seen_by: Option<String>,
}

/// The failure that a waiver accepts.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum WaiverSubject {
    /// The waiver accepts every failure of the case with exactly this name.
    Case(String),
    /// The waiver accepts the deviation with this id, in whichever case it is seen.
    Deviation(String),
}

/// The waivers of one run, with what is needed to decide which findings they cover.
#[derive(Clone, Copy)]
pub struct Waivers<'a> {
    pub all: &'a [Waiver],
    /// The start time of the run, which decides whether a waiver has expired.
    pub at: Timestamp,
    /// The run's deviations, if it ran the whole suite. Any other run may miss the deviation that
    /// explains a finding, so there a waiver of any id in [`Finding::part_of`] covers the finding.
    pub deviations: Option<&'a Deviations>,
}

/// What became of a waiver in one run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WaiverStanding {
    /// The run saw the waived failure, and that failure does not count in the verdict.
    Applies,
    /// The waiver's date has passed. This fails the verdict, whatever the run saw.
    Expired,
    /// The run tested for the waived failure and did not see it. This fails the verdict.
    Unneeded,
    /// The run had no chance to see the waived failure.
    Dormant,
}

impl Waiver {
    /// Returns the name of the waived case, or the id of the waived deviation.
    pub fn name(&self) -> &str {
        let (WaiverSubject::Case(name) | WaiverSubject::Deviation(name)) = &self.subject;
        name
    }

    pub fn has_expired(&self, at: Timestamp) -> bool {
        in_brussels(at).date() > self.until
    }

    /// Returns the standing of a waiver that names a case. `case` is the result of that case if it
    /// ran, and `at` is the start time of the run.
    pub fn standing(&self, case: Option<&CaseResult>, at: Timestamp) -> WaiverStanding {
        match case.map(|case| case.outcome) {
            _ if self.has_expired(at) => WaiverStanding::Expired,
            Some(Outcome::Failed) => WaiverStanding::Applies,
            Some(Outcome::Passed) => WaiverStanding::Unneeded,
            Some(Outcome::Error | Outcome::Skipped) | None => WaiverStanding::Dormant,
        }
    }
}

impl<'a> Waivers<'a> {
    /// Returns the waivers for findings that are judged as they arrive, before the run's deviations
    /// are known.
    pub fn current(all: &'a [Waiver]) -> Self {
        Self {
            all,
            at: Timestamp::now(),
            deviations: None,
        }
    }

    /// Returns the unexpired waiver that covers the finding's deviation.
    pub fn of_finding(&self, finding: &Finding) -> Option<&'a Waiver> {
        let id = finding.deviation.as_deref()?;
        let covers = |waived: &str| match self.deviations {
            Some(all) => all.with_finding(id).is_some_and(|it| it.id == waived),
            None => finding.part_of.iter().any(|it| it == waived),
        };
        self.in_force().find(
            |waiver| matches!(&waiver.subject, WaiverSubject::Deviation(it) if it == id || covers(it)),
        )
    }

    /// Returns the unexpired waiver that names this case.
    pub fn naming(&self, case: &CaseResult) -> Option<&'a Waiver> {
        let mut waivers = self.in_force();
        waivers
            .find(|waiver| matches!(&waiver.subject, WaiverSubject::Case(it) if *it == case.name))
    }

    /// Returns the waiver that excuses a failed case. That is the waiver which names the case, or
    /// else the first waiver of a deviation, provided that all of the case's failures are waived.
    pub fn of_case(&self, case: &CaseResult, strict: bool) -> Option<&'a Waiver> {
        let by_deviation = || {
            let breaches = case.findings().filter(|it| it.is_breach(strict));
            let waivers: Option<Vec<_>> = breaches.map(|it| self.of_finding(it)).collect();
            waivers?.first().copied()
        };
        (case.outcome == Outcome::Failed).then(|| self.naming(case).or_else(by_deviation))?
    }

    /// Returns whether waivers of deviations excuse the case although it also got no usable
    /// response. That error must still count in the verdict.
    pub fn would_hide_error(&self, case: &CaseResult, strict: bool) -> bool {
        self.naming(case).is_none()
            && self.of_case(case, strict).is_some()
            && case.findings().any(|it| it.severity == Severity::Error)
    }

    fn in_force(&self) -> impl Iterator<Item = &'a Waiver> + use<'a> {
        let at = self.at;
        self.all.iter().filter(move |it| !it.has_expired(at))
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
        self.waivers.iter().map(move |waiver| {
            let standing = match &waiver.subject {
                _ if waiver.has_expired(self.started_at) => WaiverStanding::Expired,
                WaiverSubject::Case(name) => self.standing_by_name(waiver, name),
                WaiverSubject::Deviation(id) => self.standing_by_id(waiver, id),
            };
            (waiver, standing)
        })
    }

    /// Returns the waiver that keeps this case's failure out of the verdict.
    pub fn waiver_of(&self, case: &CaseResult) -> Option<&Waiver> {
        self.current_waivers().of_case(case, self.strict)
    }

    pub fn current_waivers(&self) -> Waivers<'_> {
        Waivers {
            all: &self.waivers,
            at: self.started_at,
            deviations: self.is_whole_suite().then_some(&self.deviations),
        }
    }

    pub(super) fn is_whole_suite(&self) -> bool {
        self.evidence == Evidence::Suite && self.left_out == 0 && self.stopped.is_none()
    }

    fn standing_by_name(&self, waiver: &Waiver, name: &str) -> WaiverStanding {
        match self.cases.iter().find(|case| case.name == name) {
            // The suite has no such case, so the waiver would otherwise stay dormant for ever.
            None if self.is_whole_suite() => WaiverStanding::Unneeded,
            case => waiver.standing(case, self.started_at),
        }
    }

    /// Returns the standing of a waiver of a deviation. Such a waiver is unneeded only if the whole
    /// suite ran, tested the requirement, and did not find the deviation.
    fn standing_by_id(&self, waiver: &Waiver, id: &str) -> WaiverStanding {
        let waivers = self.current_waivers();
        let upkeep = self.upkeep.iter().flat_map(|step| &step.findings);
        let findings = self.cases.iter().flat_map(CaseResult::findings);
        let mut breaches = findings
            .chain(upkeep)
            .filter(|it| it.is_breach(self.strict));
        if breaches
            .any(|it| it.deviation.as_deref() == Some(id) || waivers.of_finding(it) == Some(waiver))
        {
            return WaiverStanding::Applies;
        }
        let subject = id.split('/').next().unwrap_or_default();
        let was_tested = match self.requirements.iter().find(|it| it.id == subject) {
            Some(requirement) if requirement.binds == Party::Client => false,
            Some(_) => (self.matrix.iter())
                .any(|row| row.requirement == subject && row.standing == Standing::Verified),
            // The id names no requirement. It starts with the name of a case, or belongs to another
            // suite that shares the configuration.
            None => {
                let is_named = |it: &CaseResult| it.name.replace("::", ".").starts_with(subject);
                self.cases.iter().any(is_named)
                    && self.cases.iter().all(|it| it.outcome == Outcome::Passed)
            }
        };
        // If the id is a warning in this run, a run with `--strict` would still need the waiver.
        let is_warning = self.warnings.with_finding(id).is_some();
        if self.is_whole_suite() && was_tested && !is_warning && waiver.seen_by.is_none() {
            WaiverStanding::Unneeded
        } else {
            WaiverStanding::Dormant
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Outcome::{Error, Failed, Passed, Skipped};
    use super::*;
    use crate::results::sample::breach;
    use crate::results::{Verdict, sample};

    fn waived(outcomes: &[Outcome], case: &str, until: &str) -> Results {
        let mut results = sample::results(outcomes);
        results.waivers.push(sample::waiver(case, until));
        results.judged()
    }

    fn waiving(mut results: Results, id: &str) -> Results {
        results.waivers.push(sample::deviation_waiver(id));
        results.judged()
    }

    #[test]
    fn a_waived_deviation_is_accepted_in_every_case_and_covers_no_other() {
        let (first, second) = (breach("a/get/x", &[]), breach("a/get/y", &[]));
        let alone = std::slice::from_ref(&first);
        let one = waiving(sample::with_findings(&[alone, alone]), "a/get/x");
        assert_eq!((one.verdict, one.counts().waived), (Verdict::Passed, 2));
        assert!(one.deviations[0].waived);

        let two = waiving(
            sample::with_findings(&[alone, &[first.clone(), second]]),
            "a/get/x",
        );
        assert_eq!((two.verdict, two.counts().waived), (Verdict::Failed, 1));
        assert_eq!(
            Vec::from_iter(two.deviations.iter().map(|it| it.waived)),
            [true, false]
        );
    }

    #[test]
    fn a_waiver_covers_a_consequence_without_its_cause_only_under_a_filter() {
        let mut consequence = sample::with_findings(&[&[breach("b/get/y", &["a/get/x"])]]);
        assert_eq!(
            waiving(consequence.clone(), "a/get/x").verdict,
            Verdict::Failed
        );
        consequence.left_out = 1;
        assert_eq!(waiving(consequence, "a/get/x").verdict, Verdict::Partial);
    }

    #[test]
    fn a_waived_deviation_does_not_hide_a_lost_answer() {
        let lost = Finding::new(Severity::Error, "no answer");
        let results = sample::with_findings(&[&[breach("a/get/x", &[]), lost]]);
        assert_eq!(waiving(results, "a/get/x").verdict, Verdict::Incomplete);
    }

    #[test]
    fn a_waiver_of_a_deviation_that_is_gone_fails_only_a_run_that_tested_for_it() {
        let id = "consult-given/consult/status";
        let verdict = |results| waiving(results, id).verdict;
        assert_eq!(verdict(sample::results(&[Passed])), Verdict::Failed);
        let mut untested = sample::results(&[Passed, Skipped]);
        untested.cases[0].covers.clear();
        assert_eq!(verdict(untested), Verdict::Passed);

        let mut elsewhere = waiving(sample::results(&[Passed]), id);
        elsewhere.waivers[0].seen_by = Some("explore".into());
        assert_eq!(elsewhere.judge(), Verdict::Passed);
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
    fn a_waiver_of_an_absent_case_is_dormant_only_under_a_filter() {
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
