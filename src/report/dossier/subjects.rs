//! Works out the dossier's three results: for the partner's software, the service, and performance.

use super::run::{Run, Source};
use super::{Dossier, defects};
use crate::report::text::Tone;
use crate::results::{
    CaseResult, Evidence, Outcome, Party, Results, Verdict, counted, in_brussels,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    Software,
    Service,
    Performance,
}

/// The variants are ordered from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SubjectResult {
    Passed,
    NotTested,
    Failed,
}

impl Subject {
    pub const ALL: [Self; 3] = [Self::Software, Self::Service, Self::Performance];

    pub fn label(self) -> &'static str {
        match self {
            Self::Software => "The software",
            Self::Service => "The service",
            Self::Performance => "Performance",
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Software => "software",
            Self::Service => "service",
            Self::Performance => "performance",
        }
    }

    /// Returns the sources that tell about the subject.
    fn sources(self) -> &'static [Source] {
        match self {
            Self::Software => &[
                Source::Tests(Evidence::Client),
                Source::Tests(Evidence::Guided),
                Source::Tests(Evidence::Watch),
            ],
            Self::Service => &[
                Source::Tests(Evidence::Suite),
                Source::Tests(Evidence::Explore),
            ],
            Self::Performance => &[Source::Perf],
        }
    }

    fn party(self) -> Option<Party> {
        match self {
            Self::Software => Some(Party::Client),
            Self::Service => Some(Party::Service),
            Self::Performance => None,
        }
    }
}

impl SubjectResult {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Passed => "passed",
            Self::NotTested => "not tested",
            Self::Failed => "failed",
        }
    }

    pub fn tone(self) -> Tone {
        match self {
            Self::Passed => Tone::Good,
            Self::NotTested => Tone::Muted,
            Self::Failed => Tone::Bad,
        }
    }
}

impl Dossier {
    /// A deviation counts against the party that it blames, whichever run saw it. So a fault of the
    /// service that `watch` met does not fail the software.
    pub fn result_of(&self, subject: Subject) -> SubjectResult {
        let runs = subject
            .sources()
            .iter()
            .filter_map(|source| self.deciding(*source));
        // `watch` and `explore` meet what they happen to meet, so they cannot make a subject pass.
        let is_main = |run: &&Run| {
            !matches!(
                run.source,
                Source::Tests(Evidence::Watch | Evidence::Explore)
            )
        };
        let mut main = runs.filter(is_main);
        if self.count_deviations(subject) > 0
            || main.clone().any(|run| run.verdict() == Verdict::Failed)
        {
            SubjectResult::Failed
        } else if main.any(is_conclusive) {
            SubjectResult::Passed
        } else {
            SubjectResult::NotTested
        }
    }

    /// Returns a line for each run that the result rests on.
    pub(super) fn basis_of(&self, subject: Subject) -> Vec<String> {
        let runs = subject
            .sources()
            .iter()
            .filter_map(|source| self.deciding(*source));
        let describe = |run: &Run| {
            let (label, day) = (run.source.label(), in_brussels(run.started_at).date());
            match run.verdict() {
                Verdict::Passed | Verdict::Failed => format!("{label}, {day}: {}.", run.extent),
                verdict => format!("{label}, {day}: {}, {}.", verdict.as_str(), run.extent),
            }
        };
        let mut lines: Vec<_> = runs.map(describe).collect();
        if lines.is_empty() {
            lines.push(match self.count_deviations(subject) {
                0 => "No run.".to_owned(),
                count => format!("Other runs showed {}.", counted(count, "deviation")),
            });
        }
        lines
    }

    /// Counts the deviations that blame the subject, and are not waived.
    fn count_deviations(&self, subject: Subject) -> usize {
        let defects = defects::all(self).into_iter();
        let own = defects.filter(|defect| Some(defect.party) == subject.party());
        own.filter(|defect| !defect.detail.deviation.waived).count()
    }
}

/// Returns whether the run passed, and was wide enough for its subject to pass.
fn is_conclusive(run: &Run) -> bool {
    // Software may lack an operation. But replies without their content show nothing of one that it has.
    let has_empty_replies = |results: &Results| {
        let is_empty = |case: &CaseResult| case.checklist.is_some() && !case.unproven.is_empty();
        results.evidence.is_staged() && results.cases_with(Outcome::Passed).any(is_empty)
    };
    match &run.results {
        Some(results) => run.is_whole_pass() && !has_empty_replies(results),
        None => run.verdict() <= Verdict::Partial,
    }
}
