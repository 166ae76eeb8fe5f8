//! Runs the suite on one behaviour of the simulator, and judges whether the suite got it right.

use std::collections::HashSet;
use std::num::NonZeroUsize;
use std::sync::Arc;

use anyhow::Result;

use super::cross_check::{blamed_by_explore, blamed_by_watch};
use super::{RequirementIds, Scenario};
use crate::consent::connected::ConnectedTarget;
use crate::consent::model::State;
use crate::consent::simulator::mutants::{Mutant, MutantKind};
use crate::report::terminal;
use crate::results::{Evidence, Outcome, Results, Standing, Verdict};
use crate::suite::Suite;

/// What happened when the suite ran on one [`Scenario`].
pub struct ScenarioResult {
    /// The fault or variant that was simulated, or `None` for a baseline.
    pub mutant: Option<&'static Mutant>,
    pub verdict: Verdict,
    /// The names of the cases that failed.
    pub(super) failed_cases: Vec<String>,
    /// The names of the cases that ended in an error.
    cases_in_error: Vec<String>,
    /// The actors whose patient ended in another state, although the report does not say so.
    pub harmed_actors: Vec<String>,
    /// Whether the report names a patient as not restored.
    pub reports_unrestored: bool,
    pub(super) has_long_history: bool,
    pub(super) deviations: usize,
    /// The number of lines of the run's summary in the terminal.
    pub(super) lines: usize,
    pub(super) verified: RequirementIds,
    /// A line for each requirement that a command blames wrongly, or fails to blame.
    blame_errors: Vec<String>,
}

/// Runs the whole suite on a simulator. Returns the results, and the actors whose patient was
/// left changed although the report does not say so.
pub(super) async fn run_suite(
    suite: &Arc<Suite>,
    connected: &ConnectedTarget,
) -> Result<(Results, Vec<String>)> {
    let session = connected.session(suite.clone(), crate::runner::Options::default())?;
    let before = simulator_states(connected);
    let cases: Vec<_> = suite.cases.iter().collect();
    let cases = session.run_all(&cases, NonZeroUsize::MIN, |_| ()).await;
    let results = session.finish(Evidence::Suite, cases).await;
    let named = session.unrestored_actors(&results);
    let mut harmed_actors = Vec::new();
    for ((actor, was), (_, is)) in before.into_iter().zip(simulator_states(connected)) {
        let is_harmed = match (was, is) {
            _ if named.iter().any(|named| named == actor) => false,
            // A consent cannot become never given again, so a revocation is the best that a run can do.
            (State::NeverGiven, State::Revoked) => !session.is_restored_in_part(actor),
            _ => was != is,
        };
        if is_harmed {
            harmed_actors.push(actor.to_owned());
        }
    }
    Ok((results, harmed_actors))
}

/// Returns the true state of each actor's patient, as the simulator holds it.
fn simulator_states(connected: &ConnectedTarget) -> Vec<(&str, State)> {
    let state = |(actor, ssin)| Some((actor, connected.simulator.as_ref()?.state_of(ssin)));
    connected.target.patients().filter_map(state).collect()
}

pub(super) fn requirements_with(results: &Results, standing: Standing) -> RequirementIds {
    let rows = results.matrix.iter().filter(|row| row.standing == standing);
    rows.map(|row| row.requirement.clone()).collect()
}

impl ScenarioResult {
    /// Runs the suite on the scenario. If it finds a deviation, `watch` and `explore` are tried on
    /// the same mutant.
    pub(super) async fn run(suite: Arc<Suite>, scenario: Scenario) -> Result<Self> {
        let mutant = scenario.mutant;
        let (results, harmed_actors) = run_suite(&suite, &scenario.connect().await?).await?;
        let named = |outcome| -> Vec<String> {
            let cases = results.cases.iter().filter(|case| case.outcome == outcome);
            cases.map(|case| case.name.clone()).collect()
        };
        let failed_cases = named(Outcome::Failed);
        let by_suite = requirements_with(&results, Standing::Failed);
        let mut blamed = vec![(Evidence::Suite, by_suite)];
        if let Some(fault) = mutant
            && !results.deviations.is_empty()
        {
            let by_watch = blamed_by_watch(&suite, scenario, fault, &failed_cases).await?;
            blamed.push((Evidence::Watch, by_watch));
            if fault.shows_alone {
                let by_explore = blamed_by_explore(&suite, scenario, fault).await?;
                blamed.extend(by_explore.map(|ids| (Evidence::Explore, ids)));
            }
        }
        let summary = terminal::summary(&results, None, &HashSet::new());
        Ok(Self {
            mutant,
            verdict: results.verdict,
            failed_cases,
            cases_in_error: named(Outcome::Error),
            harmed_actors,
            has_long_history: scenario.has_long_history,
            reports_unrestored: !results.unrestored.is_empty(),
            deviations: results.deviations.len(),
            lines: summary.lines().count(),
            verified: requirements_with(&results, Standing::Verified),
            blame_errors: mutant.map_or(Vec::new(), |mutant| blame_errors(mutant, &blamed)),
        })
    }

    /// Returns the kind of the mutant. A baseline counts as a variant, since it must pass too.
    pub fn kind(&self) -> MutantKind {
        self.mutant
            .map_or(MutantKind::Variant, |mutant| mutant.kind)
    }

    /// Returns a word for what the scenario shows about the suite, with the names that explain it.
    pub fn grade(&self) -> (&'static str, &[String]) {
        let (failed, harmed) = (&self.failed_cases, &self.harmed_actors);
        match (self.kind(), self.verdict) {
            _ if self.is_judged_rightly() && !harmed.is_empty() => ("HARMED", harmed),
            (MutantKind::Variant, Verdict::Passed) => ("passed", failed),
            (MutantKind::Variant, Verdict::Failed) => ("FAILED", failed),
            (MutantKind::Variant, _) => ("NO PASS", &self.cases_in_error),
            (_, Verdict::Failed) if self.blame_errors.is_empty() => ("caught", failed),
            (_, Verdict::Failed) => ("WRONGLY", &self.blame_errors),
            // The suite may miss a fault that needs a particular sequence of calls.
            (MutantKind::SequenceFault, _) => ("explore", failed),
            (MutantKind::Fault, _) => ("SURVIVED", failed),
        }
    }

    /// Returns whether the suite judged the scenario rightly and harmed no patient.
    pub fn is_acceptable(&self) -> bool {
        self.is_judged_rightly() && self.harmed_actors.is_empty()
    }

    /// Returns whether a fault failed the run with the right blame, or a variant passed. A fault
    /// that needs a sequence of calls may go unnoticed.
    pub fn is_judged_rightly(&self) -> bool {
        let is_blamed_rightly = self.blame_errors.is_empty();
        match self.kind() {
            MutantKind::Fault => self.verdict == Verdict::Failed && is_blamed_rightly,
            MutantKind::SequenceFault => is_blamed_rightly,
            MutantKind::Variant => self.verdict == Verdict::Passed,
        }
    }
}

/// Compares what each command blamed with what the mutant breaks. A variant has no such errors,
/// because it is judged by the verdict alone.
fn blame_errors(mutant: &Mutant, blamed: &[(Evidence, RequirementIds)]) -> Vec<String> {
    let (breaks, mut errors) = (&mutant.breaks, Vec::new());
    let Some(&main) = breaks.first() else {
        return errors;
    };
    for (evidence, ids) in blamed {
        let command = evidence.command();
        let must_see = match evidence {
            Evidence::Suite => mutant.kind == MutantKind::Fault,
            _ => mutant.shows_alone,
        };
        if must_see && !ids.contains(main) {
            errors.push(format!("{command} does not blame {main}"));
        }
        let wronged = ids.iter().filter(|id| !breaks.contains(&id.as_str()));
        errors.extend(wronged.map(|id| format!("{command} blames {id}")));
    }
    errors
}
