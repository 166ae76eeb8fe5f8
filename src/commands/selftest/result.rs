//! Runs the suite on one behaviour of the simulator, and judges whether the suite got it right.

use std::collections::HashSet;
use std::num::NonZeroUsize;
use std::sync::Arc;

use anyhow::Result;

use super::cross_check;
use super::scenario::{RequirementIds, Scenario};
use crate::consent::connected::ConnectedTarget;
use crate::consent::model::State;
use crate::consent::simulator::{Mutant, MutantKind};
use crate::report::terminal;
use crate::results::{Evidence, Outcome, Results, Standing, Verdict};
use crate::suite::Suite;

/// What happened when the suite ran on one [`Scenario`].
pub struct ScenarioResult {
    /// The fault or variant that was simulated, or `None` for a baseline.
    pub mutant: Option<&'static Mutant>,
    pub verdict: Verdict,
    /// The names of the cases that failed.
    pub failed_cases: Vec<String>,
    /// The names of the cases that ended in an error.
    pub cases_in_error: Vec<String>,
    /// The actors whose patient ended in another state, although the report does not say so.
    pub harmed_actors: Vec<String>,
    /// Whether the report names a patient as not restored.
    pub reports_unrestored: bool,
    pub(super) has_long_history: bool,
    pub(super) deviations: usize,
    /// The number of lines of the run's summary in the terminal.
    pub(super) lines: usize,
    /// The requirements that the run reports as failed.
    blamed: RequirementIds,
    pub(super) verified: RequirementIds,
    /// The requirements that `watch` and `explore` blame, for each of them that was tried.
    cross_checks: Vec<(Evidence, RequirementIds)>,
}

/// What one scenario shows about the suite.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grade {
    /// The verdict was right, but a patient was left changed and the report does not say so.
    PatientHarmed,
    VariantPassed,
    VariantFailed,
    /// A lawful variant neither passed nor failed.
    VariantIncomplete,
    FaultCaught,
    /// The run failed, but a command blames the wrong requirement.
    FaultBlamedWrongly,
    FaultSurvived,
    /// The suite missed a fault that needs a particular sequence of calls, which is allowed.
    LeftToExplore,
}

/// Runs the whole suite on a simulator. Returns the results, and the actors whose patient was
/// left changed although the report does not say so.
pub(super) async fn run_suite(
    suite: &Arc<Suite>,
    connected: &ConnectedTarget,
) -> Result<(Results, Vec<String>)> {
    let session = connected.session(suite.clone(), crate::runner::Options::default())?;
    let before = simulator_states(connected);
    let cases = Vec::from_iter(&suite.cases);
    let cases = session.run_all(&cases, NonZeroUsize::MIN, |_| ()).await;
    let results = session.finish(Evidence::Suite, cases).await;
    let named = session.unrestored_actors(&results);
    let states = before.into_iter().zip(simulator_states(connected));
    let harmed_actors = states.filter(|((actor, was), (_, is))| match (was, is) {
        _ if named.iter().any(|named| named == actor) => false,
        (State::NeverGiven, State::Revoked) => !session.is_restored_in_part(actor),
        _ => was != is,
    });
    let harmed_actors = harmed_actors
        .map(|((actor, _), _)| actor.to_owned())
        .collect();
    Ok((results, harmed_actors))
}

/// Returns the true state of each actor's patient, as the simulator holds it.
fn simulator_states(connected: &ConnectedTarget) -> Vec<(&str, State)> {
    let state = |(actor, ssin)| Some((actor, connected.simulator.as_ref()?.state_of(ssin)));
    connected.target.patients().filter_map(state).collect()
}

pub(super) fn requirements_with(results: &Results, standing: Standing) -> RequirementIds {
    let rows = results.matrix.iter().filter(|it| it.standing == standing);
    rows.map(|it| it.requirement.clone()).collect()
}

impl ScenarioResult {
    /// Runs the suite on the scenario. If it finds a deviation, `watch` and `explore` are tried on
    /// the same mutant.
    pub async fn run(suite: Arc<Suite>, scenario: Scenario) -> Result<Self> {
        let mutant = scenario.mutant;
        let (results, harmed_actors) = run_suite(&suite, &scenario.connect().await?).await?;
        let mut cross_checks = Vec::new();
        if let Some(fault) =
            mutant.filter(|_| suite.contract.is_some() && !results.deviations.is_empty())
        {
            cross_checks.push((
                Evidence::Watch,
                cross_check::blamed_by_watch(&suite, scenario, fault, &results).await?,
            ));
            if fault.shows_alone {
                cross_checks.extend(
                    cross_check::blamed_by_explore(&suite, scenario, fault)
                        .await?
                        .map(|it| (Evidence::Explore, it)),
                );
            }
        }
        let named = |outcome| {
            let cases = results.cases.iter().filter(|it| it.outcome == outcome);
            cases.map(|it| it.name.clone()).collect()
        };
        Ok(Self {
            mutant,
            verdict: results.verdict,
            failed_cases: named(Outcome::Failed),
            cases_in_error: named(Outcome::Error),
            harmed_actors,
            has_long_history: scenario.has_long_history,
            reports_unrestored: !results.unrestored.is_empty(),
            deviations: results.deviations.len(),
            lines: terminal::summary(&results, None, &HashSet::new())
                .lines()
                .count(),
            blamed: requirements_with(&results, Standing::Failed),
            verified: requirements_with(&results, Standing::Verified),
            cross_checks,
        })
    }

    /// Returns the kind of the mutant. A baseline counts as a variant, since it must pass too.
    pub fn kind(&self) -> MutantKind {
        self.mutant.map_or(MutantKind::Variant, |it| it.kind)
    }

    pub fn grade(&self, suite: &Suite) -> Grade {
        let is_acceptable = self.is_acceptable(suite);
        match (self.kind(), self.verdict) {
            _ if self.is_judged_rightly(suite) && !is_acceptable => Grade::PatientHarmed,
            (MutantKind::Variant, Verdict::Passed) => Grade::VariantPassed,
            (MutantKind::Variant, Verdict::Failed) => Grade::VariantFailed,
            (MutantKind::Variant, _) => Grade::VariantIncomplete,
            (_, Verdict::Failed) if !is_acceptable => Grade::FaultBlamedWrongly,
            (_, Verdict::Failed) => Grade::FaultCaught,
            (MutantKind::SequenceFault { .. }, _) => Grade::LeftToExplore,
            (MutantKind::Fault { .. }, _) => Grade::FaultSurvived,
        }
    }

    /// Returns a line for each requirement that a command blames wrongly, or fails to blame.
    pub fn blame_errors(&self) -> Vec<String> {
        let Some(fault) = self.mutant.filter(|it| it.kind != MutantKind::Variant) else {
            return Vec::new();
        };
        let breaks = fault.breaks();
        let run = [(Evidence::Suite, self.blamed.clone())];
        let mut found = Vec::new();
        for (evidence, blamed) in run.iter().chain(&self.cross_checks) {
            let command = evidence.command();
            let must_see = match evidence {
                Evidence::Suite => matches!(fault.kind, MutantKind::Fault { .. }),
                Evidence::Watch | Evidence::Explore => fault.shows_alone,
            };
            let missed = breaks
                .first()
                .filter(|it| must_see && !blamed.contains(**it));
            found.extend(missed.map(|it| format!("{command} does not blame {it}")));
            let wronged = blamed.iter().filter(|it| !breaks.contains(&it.as_str()));
            found.extend(wronged.map(|it| format!("{command} blames {it}")));
        }
        found
    }

    /// Returns whether the suite judged the scenario rightly and harmed no patient. A suite without
    /// a contract has no model to restore patients by, so only its judgement counts.
    pub fn is_acceptable(&self, suite: &Suite) -> bool {
        self.is_judged_rightly(suite) && (suite.contract.is_none() || self.harmed_actors.is_empty())
    }

    /// Returns whether a fault failed the run with the right blame, or a variant passed. A fault
    /// that needs a sequence of calls may go unnoticed. Without a contract, blame is not scored.
    pub fn is_judged_rightly(&self, suite: &Suite) -> bool {
        let is_blamed_rightly = suite.contract.is_none() || self.blame_errors().is_empty();
        match self.kind() {
            MutantKind::Fault { .. } => self.verdict == Verdict::Failed && is_blamed_rightly,
            MutantKind::SequenceFault { .. } => is_blamed_rightly,
            MutantKind::Variant => self.verdict == Verdict::Passed,
        }
    }
}
