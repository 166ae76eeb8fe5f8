//! Waivers, which accept a known failure for a stated reason until a stated date.

use jiff::Timestamp;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::deviation_id::{split_id, stands_for};
use super::{
    ACCEPTED, ActualAnswer, CaseResult, Deviations, Evidence, Finding, Outcome, Results, Reversal,
    Severity, in_brussels,
};

/// An entry of the configuration that keeps one deviation or one case from failing the verdict.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Waiver {
    #[serde(flatten)]
    pub subject: WaiverSubject,
    /// The answers that the waiver was written for. If it names none, it covers any answer, except
    /// a success in place of a refusal.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub answers: Vec<ActualAnswer>,
    /// The wrong values that the waiver was written for. If it names none, it covers any value.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub values: Vec<String>,
    pub reason: String,
    /// The last day, in Brussels time, on which the waiver applies.
    pub until: Date,
    /// The command that sees the deviation, if `run` does not see it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seen_by: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum WaiverSubject {
    /// The waiver accepts the failures of the case with exactly this name.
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

/// How a waiver relates to one finding.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scope {
    Covers,
    /// The waiver names the finding's case or deviation, but was not written for its answer.
    OtherAnswer,
    Unrelated,
}

impl Waiver {
    /// Returns the name of the waived case, or the id of the waived deviation.
    pub fn name(&self) -> &str {
        let (WaiverSubject::Case(name) | WaiverSubject::Deviation(name)) = &self.subject;
        name
    }

    pub fn names_case(&self) -> bool {
        matches!(self.subject, WaiverSubject::Case(_))
    }

    /// Returns whether `seen_by` names no other command than the one that gave this evidence.
    pub fn may_be_seen_in(&self, evidence: Evidence) -> bool {
        let command = self.seen_by.as_deref();
        command.is_none_or(|command| command == evidence.command())
    }

    pub fn has_expired(&self, at: Timestamp) -> bool {
        in_brussels(at).date() > self.until
    }

    /// Returns whether the waiver was written for what the service answered in this finding.
    fn fits(&self, finding: &Finding) -> bool {
        let fits_value = self.values.is_empty() || is_listed(&finding.value, &self.values);
        let fits_answer = if self.answers.is_empty() {
            let is_wrongly_accepted = finding.reversal == Some(Reversal::Accepted)
                && finding.severity == Severity::Failure;
            !is_wrongly_accepted || self.says_accepted()
        } else {
            is_listed(&finding.answer, &self.answers)
        };
        fits_answer && fits_value
    }

    /// Returns whether the waived id itself says that a call succeeds where a refusal is due.
    fn says_accepted(&self) -> bool {
        !self.names_case()
            && split_id(self.name()).is_some_and(|(.., check)| check.starts_with(ACCEPTED))
    }
}

fn is_listed<T: PartialEq>(item: &Option<T>, list: &[T]) -> bool {
    item.as_ref().is_some_and(|item| list.contains(item))
}

impl<'a> Waivers<'a> {
    /// For findings that are judged as they arrive, before the run's deviations are known.
    pub fn current(all: &'a [Waiver]) -> Self {
        Self {
            all,
            at: Timestamp::now(),
            deviations: None,
        }
    }

    /// Returns the unexpired waiver of a deviation that covers the finding.
    #[cfg(feature = "cli")]
    pub fn of_finding(&self, finding: &Finding) -> Option<&'a Waiver> {
        self.of_finding_in(None, finding)
    }

    /// Returns the waiver that excuses a failed case, provided that each of its failures is waived.
    /// If several waivers do that together, one that names the case is preferred.
    pub fn of_case(&self, case: &CaseResult, strict: bool) -> Option<&'a Waiver> {
        if case.outcome != Outcome::Failed {
            return None;
        }
        let failures = case.findings().filter(|finding| finding.is_failure(strict));
        let waivers = failures.map(|finding| self.of_finding_in(Some(case), finding));
        let waivers = waivers.collect::<Option<Vec<_>>>()?.into_iter();
        waivers.min_by_key(|waiver| !waiver.names_case())
    }

    /// Returns whether waivers excuse the case although it also got no usable response. That error
    /// must still count in the verdict.
    pub fn would_hide_error(&self, case: &CaseResult, strict: bool) -> bool {
        let is_error = |finding: &Finding| finding.severity == Severity::Error;
        self.of_case(case, strict).is_some() && case.findings().any(is_error)
    }

    /// Returns the unexpired waiver that covers the finding, preferably one that names its case.
    pub(super) fn of_finding_in(
        &self,
        case: Option<&CaseResult>,
        finding: &Finding,
    ) -> Option<&'a Waiver> {
        self.in_force()
            .filter(|waiver| self.scope(waiver, case, finding) == Scope::Covers)
            .min_by_key(|waiver| !waiver.names_case())
    }

    pub(super) fn scope(
        &self,
        waiver: &Waiver,
        case: Option<&CaseResult>,
        finding: &Finding,
    ) -> Scope {
        let id = finding.deviation.as_deref();
        let is_named = match &waiver.subject {
            WaiverSubject::Case(name) => case.is_some_and(|case| case.name == *name),
            WaiverSubject::Deviation(waived) => id.is_some_and(|id| stands_for(waived, id)),
        };
        let fits = match &waiver.subject {
            _ if is_named => waiver.fits(finding),
            // A consequence shows in other responses than its cause. So only a wrong status or code
            // is held against the answers that the waiver names.
            WaiverSubject::Deviation(waived) if self.explains(waived, finding) => {
                waiver.answers.is_empty()
                    || !finding.is_about_answer()
                    || is_listed(&finding.answer, &waiver.answers)
            }
            _ => return Scope::Unrelated,
        };
        if fits {
            Scope::Covers
        } else {
            Scope::OtherAnswer
        }
    }

    pub(super) fn in_force(self) -> impl Iterator<Item = &'a Waiver> {
        let all = self.all.iter();
        all.filter(move |waiver| !waiver.has_expired(self.at))
    }

    /// Returns whether the finding is a consequence of the deviation `waived`.
    fn explains(&self, waived: &str, finding: &Finding) -> bool {
        let Some(id) = &finding.deviation else {
            return false;
        };
        let is_waived = |cause: &str| stands_for(waived, cause);
        match self.deviations {
            Some(deviations) => deviations.cause_of(id).is_some_and(is_waived),
            None => finding.part_of.iter().any(|cause| is_waived(cause)),
        }
    }
}

impl Results {
    /// Returns the waiver that keeps this case's failure out of the verdict.
    pub fn waiver_of(&self, case: &CaseResult) -> Option<&Waiver> {
        self.current_waivers().of_case(case, self.strict)
    }

    pub(super) fn current_waivers(&self) -> Waivers<'_> {
        Waivers {
            all: &self.waivers,
            at: self.started_at,
            deviations: self.is_whole_suite().then_some(&self.deviations),
        }
    }

    pub(super) fn is_whole_suite(&self) -> bool {
        let has_fixed_cases = matches!(self.evidence, Evidence::Suite | Evidence::Client);
        has_fixed_cases && self.left_out == 0 && self.stopped.is_none()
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
        assert_eq!((one.verdict, one.count_waived()), (Verdict::Passed, 2));
        assert!(one.deviations[0].waived);

        let two = waiving(
            sample::with_findings(&[alone, &[first.clone(), second]]),
            "a/get/x",
        );
        assert_eq!((two.verdict, two.count_waived()), (Verdict::Failed, 1));
        let waived: Vec<_> = two.deviations.iter().map(|seen| seen.waived).collect();
        assert_eq!(waived, [true, false]);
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
        let waiver = sample::waiver("a", "2026-07-01");
        assert!(!waiver.has_expired("2026-07-01T21:59:59Z".parse().unwrap()));
        assert!(waiver.has_expired("2026-07-01T22:00:00Z".parse().unwrap()));
    }

    #[test]
    fn a_waived_case_does_not_hide_a_lost_answer() {
        let lost = Finding::new(Severity::Error, "no answer");
        let mut results = sample::with_findings(&[&[breach("a/get/x", &[]), lost]]);
        results
            .waivers
            .push(sample::waiver("consents::case_0", "2026-12-31"));
        assert_eq!(results.judged().verdict, Verdict::Incomplete);
    }

    #[test]
    fn a_success_in_place_of_a_refusal_is_covered_only_by_a_waiver_that_says_so() {
        let covers = |id: &str, answers: &[&str]| {
            let finding = Finding {
                answer: "201".parse().ok(),
                reversal: Some(Reversal::Accepted),
                ..breach(id, &[])
            };
            let waiver = Waiver {
                answers: answers
                    .iter()
                    .map(|answer| answer.parse().unwrap())
                    .collect(),
                ..sample::deviation_waiver(id)
            };
            waiver.fits(&finding)
        };
        assert!(!covers("a/post/status", &[]));
        assert!(!covers("a/post/status", &["400"]));
        assert!(covers("a/post/status", &["400", "201"]));
        assert!(covers("a/post/accepted", &[]));
        assert!(!covers("a/post/accepted", &["200"]));
    }
}
