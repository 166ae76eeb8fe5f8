//! Known deviations: a failure that is accepted, for a stated reason, up to a date.

use jiff::Timestamp;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{
    CaseResult, Deviation, Evidence, Finding, Outcome, Party, Results, Severity, Standing,
    in_brussels,
};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Waiver {
    #[serde(flatten)]
    pub subject: Waived,
    pub reason: String,
    /// The last day on which it applies, in Brussels.
    pub until: Date,
    /// The command that sees the deviation, where `run` does not.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seen_by: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Waived {
    /// The exact name of a case, whatever it finds.
    Case(String),
    /// The id of a deviation, wherever it is seen.
    Deviation(String),
}

/// The waivers of one run.
#[derive(Clone, Copy)]
pub struct Waivers<'a> {
    pub all: &'a [Waiver],
    /// When the run began.
    pub at: Timestamp,
    /// Those of a run of the whole suite. Any other may not come to see what explains a finding.
    pub deviations: Option<&'a [Deviation]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WaiverStanding {
    /// What it names was seen, and that does not fail the verdict.
    Applies,
    /// Its date has passed, whatever became of the case. Fails the verdict.
    Expired,
    /// There is no failure to waive. Fails the verdict.
    Unneeded,
    /// The run had no chance to see what it names.
    Dormant,
}

impl Waiver {
    /// The case's name, or the deviation's id.
    pub fn name(&self) -> &str {
        let (Waived::Case(name) | Waived::Deviation(name)) = &self.subject;
        name
    }

    pub fn has_expired(&self, at: Timestamp) -> bool {
        in_brussels(at).date() > self.until
    }

    /// Of a waiver by name. `case` is the result of that case, if it was part of the run that began `at`.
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
    /// For findings that are judged as they come, before the run's deviations are known.
    pub fn current(all: &'a [Waiver]) -> Self {
        Self {
            all,
            at: Timestamp::now(),
            deviations: None,
        }
    }

    /// The waiver in force for the finding's deviation.
    pub fn of_finding(&self, finding: &Finding) -> Option<&'a Waiver> {
        let id = finding.deviation.as_deref()?;
        let covers = |waived: &str| match self.deviations {
            Some(all) => all.iter().any(|it| it.id == waived && it.has(id)),
            None => finding.part_of.iter().any(|it| it == waived),
        };
        self.in_force().find(
            |waiver| matches!(&waiver.subject, Waived::Deviation(it) if it == id || covers(it)),
        )
    }

    /// The waiver in force that has the case's name.
    pub fn naming(&self, case: &CaseResult) -> Option<&'a Waiver> {
        let mut waivers = self.in_force();
        waivers.find(|waiver| matches!(&waiver.subject, Waived::Case(it) if *it == case.name))
    }

    /// The waiver that excuses a failed case: by its name, or the first of those that cover all that it saw.
    pub fn of_case(&self, case: &CaseResult, strict: bool) -> Option<&'a Waiver> {
        let by_deviation = || {
            let breaches = case.findings().filter(|it| it.is_breach(strict));
            let waivers: Option<Vec<_>> = breaches.map(|it| self.of_finding(it)).collect();
            waivers?.first().copied()
        };
        (case.outcome == Outcome::Failed).then(|| self.naming(case).or_else(by_deviation))?
    }

    /// Whether a waiver of deviations would otherwise hide that the case got no usable answer.
    pub fn leave_error_in(&self, case: &CaseResult, strict: bool) -> bool {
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
                Waived::Case(name) => self.standing_by_name(waiver, name),
                Waived::Deviation(id) => self.standing_by_id(waiver, id),
            };
            (waiver, standing)
        })
    }

    /// The waiver that keeps this case's failure out of the verdict.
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
            // The suite has no such case, so the waiver would sleep for ever.
            None if self.is_whole_suite() => WaiverStanding::Unneeded,
            case => waiver.standing(case, self.started_at),
        }
    }

    /// It is unneeded only if the whole suite tested its requirement and found nothing.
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
            // The id starts with the name of a case, or is of another suite that shares the configuration.
            None => {
                let is_named = |it: &CaseResult| it.name.replace("::", ".").starts_with(subject);
                self.cases.iter().any(is_named)
                    && self.cases.iter().all(|it| it.outcome == Outcome::Passed)
            }
        };
        // Under `--strict` the same waiver is needed for this warning.
        let is_warning = self.warnings.iter().any(|it| it.has(id));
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
        let one = waiving(sample::seeing(&[alone, alone]), "a/get/x");
        assert_eq!((one.verdict, one.counts().waived), (Verdict::Passed, 2));
        assert!(one.deviations[0].waived);

        let two = waiving(
            sample::seeing(&[alone, &[first.clone(), second]]),
            "a/get/x",
        );
        assert_eq!((two.verdict, two.counts().waived), (Verdict::Failed, 1));
        assert_eq!(
            Vec::from_iter(two.deviations.iter().map(|it| it.waived)),
            [true, false]
        );
    }

    #[test]
    fn a_waiver_covers_an_echo_without_its_cause_only_under_a_filter() {
        let mut echo = sample::seeing(&[&[breach("b/get/y", &["a/get/x"])]]);
        assert_eq!(waiving(echo.clone(), "a/get/x").verdict, Verdict::Failed);
        echo.left_out = 1;
        assert_eq!(waiving(echo, "a/get/x").verdict, Verdict::Partial);
    }

    #[test]
    fn a_waived_deviation_does_not_hide_a_lost_answer() {
        let lost = Finding::new(Severity::Error, "no answer");
        let results = sample::seeing(&[&[breach("a/get/x", &[]), lost]]);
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
