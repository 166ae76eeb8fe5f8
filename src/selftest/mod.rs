//! Scores a suite on the simulator's mutants: whether it catches each fault, and whom it blames.

mod others;

use std::collections::{BTreeSet, HashSet};
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;

use crate::connected::Connected;
use crate::consent::State;
use crate::report::terminal;
use crate::results::{Evidence, Outcome, Results, SelftestScore, Standing, Verdict};
use crate::simulator::{self, Kind, Mutant};
use crate::suite::Suite;

/// Longer than any variant needs. The default would only make the faults take longer.
const SETTLING_TIME: Duration = Duration::from_millis(500);

/// Ids of requirements.
type Requirements = BTreeSet<String>;

/// One behaviour of the simulator.
#[derive(Clone, Copy)]
pub struct Subject {
    /// `None` is the simulator as it should be.
    pub mutant: Option<&'static Mutant>,
    /// The mandator keeps a history at the cap, which takes longer to judge than all the rest of a run.
    pub has_long_history: bool,
}

impl Subject {
    async fn connect(self) -> Result<Connected> {
        let shortening = simulator::without_long_history().iter();
        let shortening = shortening.filter(|_| !self.has_long_history);
        let options = simulator::Options {
            mutants: shortening.chain(self.mutant).collect(),
            ..Default::default()
        };
        let mut connected = Connected::to_simulator(options).await?;
        connected.target.settling_time = SETTLING_TIME;
        Ok(connected)
    }
}

/// The suite against one behaviour of the simulator.
pub struct Trial {
    /// `None` is the simulator as it should be.
    pub mutant: Option<&'static Mutant>,
    pub verdict: Verdict,
    /// The names of the cases with these outcomes.
    pub failed: Vec<String>,
    pub in_error: Vec<String>,
    /// The actors whose patient ended in another state, and whom the report does not name.
    pub harmed: Vec<String>,
    /// Whether the report names a patient as not restored.
    pub names_patient: bool,
    has_long_history: bool,
    deviations: usize,
    /// Of the summary in the terminal.
    lines: usize,
    blamed: Requirements,
    verified: Requirements,
    /// What `watch` and `explore` blame, where they were tried.
    others: Vec<(Evidence, Requirements)>,
}

/// What the faults cost a reader, beside a run on the plain simulator.
pub struct Cost {
    pub median_deviations: usize,
    pub median_extra_lines: usize,
    pub most_extra_lines: usize,
    /// Requirements that a fault does not break, and that are no longer verified.
    pub mean_unverified: f64,
}

/// The whole suite, on a simulator of its own. Also gives the actors whose patient it left changed without a word.
async fn run(suite: &Arc<Suite>, subject: Subject) -> Result<(Results, Vec<String>)> {
    let connected = subject.connect().await?;
    let session = connected.session(suite.clone(), crate::run::Options::default())?;
    let before = true_states(&connected);
    let cases = Vec::from_iter(&suite.cases);
    let cases = session.run_all(&cases, NonZeroUsize::MIN, |_| ()).await;
    let results = session.finish(Evidence::Suite, cases).await;
    let is_named = |actor: &str| {
        let mut lines = results.unrestored.iter();
        let mut notes = results
            .notes
            .iter()
            .filter(|it| it.contains("never consented"));
        let names = |line: &String| line.contains(&format!("`{actor}`"));
        (lines.any(names), notes.any(names))
    };
    let states = before.into_iter().zip(true_states(&connected));
    let harmed = states.filter(|((actor, was), (_, is))| match (is_named(actor), was, is) {
        ((true, _), ..) | ((_, true), State::NeverGiven, State::Revoked) => false,
        _ => was != is,
    });
    let harmed = harmed.map(|((actor, _), _)| actor.to_owned()).collect();
    Ok((results, harmed))
}

fn true_states(connected: &Connected) -> Vec<(&str, State)> {
    let state = |(actor, ssin)| Some((actor, connected.simulator.as_ref()?.state_of(ssin)));
    connected.target.patients().filter_map(state).collect()
}

fn standing_as(results: &Results, standing: Standing) -> Requirements {
    let rows = results.matrix.iter().filter(|it| it.standing == standing);
    rows.map(|it| it.requirement.clone()).collect()
}

impl Trial {
    pub async fn run(suite: Arc<Suite>, subject: Subject) -> Result<Self> {
        let mutant = subject.mutant;
        let (results, harmed) = run(&suite, subject).await?;
        let mut others = Vec::new();
        if let Some(fault) =
            mutant.filter(|_| suite.contract.is_some() && !results.deviations.is_empty())
        {
            others.push((
                Evidence::Watch,
                others::blamed_by_watch(&suite, subject, fault, &results).await?,
            ));
            if fault.shows_alone {
                others.extend(
                    others::blamed_by_explore(&suite, subject, fault)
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
            failed: named(Outcome::Failed),
            in_error: named(Outcome::Error),
            harmed,
            has_long_history: subject.has_long_history,
            names_patient: !results.unrestored.is_empty(),
            deviations: results.deviations.len(),
            lines: terminal::summary(&results, None, &HashSet::new())
                .lines()
                .count(),
            blamed: standing_as(&results, Standing::Failed),
            verified: standing_as(&results, Standing::Verified),
            others,
        })
    }

    pub fn kind(&self) -> Kind {
        self.mutant.map_or(Kind::Variant, |it| it.kind)
    }

    /// Each way in which a command blames the wrong requirement for a fault.
    pub fn misdiagnoses(&self) -> Vec<String> {
        let Some(fault) = self.mutant.filter(|it| it.kind != Kind::Variant) else {
            return Vec::new();
        };
        let breaks = fault.breaks();
        let run = [(Evidence::Suite, self.blamed.clone())];
        let mut found = Vec::new();
        for (evidence, blamed) in run.iter().chain(&self.others) {
            let command = evidence.command();
            let must_see = match evidence {
                Evidence::Suite => matches!(fault.kind, Kind::Fault { .. }),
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

    /// A suite without a contract has no model to restore by, so it is held to its catches alone.
    pub fn is_as_it_should_be(&self, suite: &Suite) -> bool {
        self.is_judged_rightly(suite) && (suite.contract.is_none() || self.harmed.is_empty())
    }

    pub fn is_judged_rightly(&self, suite: &Suite) -> bool {
        let is_blamed_rightly = suite.contract.is_none() || self.misdiagnoses().is_empty();
        match self.kind() {
            Kind::Fault { .. } => self.verdict == Verdict::Failed && is_blamed_rightly,
            Kind::SequenceFault { .. } => is_blamed_rightly,
            Kind::Variant => self.verdict == Verdict::Passed,
        }
    }
}

fn faults(trials: &[Trial]) -> impl Iterator<Item = &Trial> {
    trials
        .iter()
        .filter(|it| matches!(it.kind(), Kind::Fault { .. }))
}

pub fn score(trials: &[Trial], suite: &Suite) -> SelftestScore {
    let variants = || trials.iter().filter(|it| it.kind() == Kind::Variant);
    let rightly = faults(trials).filter(|it| it.is_judged_rightly(suite));
    SelftestScore {
        faults: faults(trials).count(),
        faults_caught: faults(trials)
            .filter(|it| it.verdict == Verdict::Failed)
            .count(),
        faults_blamed_rightly: suite.contract.is_some().then(|| rightly.count()),
        variants: variants().count(),
        variants_passed: variants().filter(|it| it.is_judged_rightly(suite)).count(),
    }
}

/// `plain` are the plain simulator's trials, with the long history first. `None` without a fault among the trials.
pub fn cost(trials: &[Trial], plain: &[Trial; 2]) -> Option<Cost> {
    let sorted = |figure: &dyn Fn(&Trial) -> usize| {
        let mut figures = Vec::from_iter(faults(trials).map(figure));
        figures.sort_unstable();
        figures
    };
    let beside = |trial: &Trial| &plain[usize::from(!trial.has_long_history)];
    let deviations = sorted(&|it| it.deviations);
    let lines = sorted(&|it| it.lines.saturating_sub(beside(it).lines));
    let unverified = sorted(&|trial| {
        let breaks = trial.mutant.map(Mutant::breaks).unwrap_or_default();
        let lost = beside(trial).verified.difference(&trial.verified);
        lost.filter(|it| !breaks.contains(&it.as_str())).count()
    });
    Some(Cost {
        median_deviations: *deviations.get(deviations.len() / 2)?,
        median_extra_lines: *lines.get(lines.len() / 2)?,
        most_extra_lines: *lines.last()?,
        mean_unverified: unverified.iter().sum::<usize>() as f64 / unverified.len() as f64,
    })
}
