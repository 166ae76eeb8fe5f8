//! `selftest`: runs the suite on each fault and each lawful variant of the simulator.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, ensure};
use tokio::sync::Semaphore;

use super::options::{Connected, SuiteArgs};
use super::progress::Progress;
use super::{Exit, console};
use crate::input;
use crate::results::{Evidence, Outcome, SelftestScore, Verdict, counted};
use crate::run::{self};
use crate::simulator::{self, Deviation, Kind};
use crate::suite::{RecordedScore, SCORE_FILE, Suite};
use crate::sync::locked;

/// Enough to keep the cores busy while cases wait.
const SIMULATORS_AT_ONCE: usize = 24;
const NAMES_SHOWN: usize = 3;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  consent-check selftest
  consent-check selftest history --all
  consent-check selftest --suite my-suite --record

Exit code: 1 if a fault survives, or a lawful variant does not pass.")]
pub struct Args {
    /// Only the faults and variants whose name holds this text
    filter: Option<String>,
    /// Run every case on every fault, and name all that caught it. Slower; the score is the same
    #[arg(long)]
    all: bool,
    /// Save the score as selftest.json in the suite's folder, for reports and the dossier
    #[arg(long, requires = "suite", conflicts_with = "filter")]
    record: bool,
    #[command(flatten)]
    suite: SuiteArgs,
}

/// The names of the cases that have caught no fault so far.
type Idle = Arc<Mutex<BTreeSet<String>>>;

/// The suite against one behaviour of the simulator.
struct Trial {
    /// `None` is the simulator as it should be.
    deviation: Option<&'static Deviation>,
    verdict: Verdict,
    failed: Vec<String>,
    in_error: Vec<String>,
}

pub fn main(args: Args) -> Result<Exit> {
    tokio::runtime::Runtime::new()?.block_on(selftest(args))
}

async fn selftest(args: Args) -> Result<Exit> {
    let suite = args.suite.load(None, false)?;
    let chosen = chosen(args.filter.as_deref().unwrap_or_default())?;
    console::say(
        "consent-check selftest: the suite against the simulator's faults and lawful variants",
    );
    let idle = Arc::new(Mutex::new(BTreeSet::from_iter(
        suite.cases.iter().map(|case| case.name.clone()),
    )));
    let plain = Trial::run(suite.clone(), None, idle.clone(), args.all).await?;
    if plain.verdict != Verdict::Passed {
        console::say(format_args!(
            "{}\nA suite that does not pass on the plain simulator cannot be scored; `run` shows why.",
            plain.line(true)
        ));
        return Ok(Exit::Failed);
    }

    let progress = Progress::new(chosen.len());
    let turns = Arc::new(Semaphore::new(SIMULATORS_AT_ONCE));
    let spawn = |deviation| {
        let (turns, trial) = (
            turns.clone(),
            Trial::run(suite.clone(), Some(deviation), idle.clone(), args.all),
        );
        tokio::spawn(async move {
            let _turn = turns.acquire().await?;
            trial.await
        })
    };
    let mut trials = Vec::new();
    for running in Vec::from_iter(chosen.into_iter().map(spawn)) {
        let trial = running.await??;
        progress.advance();
        progress.say(trial.line(args.all));
        trials.push(trial);
    }
    drop(progress);

    if args.filter.is_none() {
        let idle = locked(&idle);
        console::say(format_args!(
            "\n{} caught nothing",
            counted(idle.len(), "case")
        ));
        idle.iter()
            .for_each(|name| console::say(format_args!("  {name}")));
    }
    let wrong: Vec<String> = trials
        .iter()
        .filter(|it| !it.is_as_it_should_be())
        .map(|it| it.line(args.all))
        .collect();
    if !wrong.is_empty() {
        console::say(format_args!(
            "\nMend the suite for these; `serve --fault NAME` shows one:\n{}",
            wrong.join("\n")
        ));
    }
    let score = score(&trials);
    if let Some(folder) = args.suite.suite.filter(|_| args.record) {
        let path = folder.join(SCORE_FILE);
        let recorded = serde_json::to_string_pretty(&RecordedScore::new(&suite, score))? + "\n";
        std::fs::write(&path, recorded)
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    let SelftestScore {
        faults,
        faults_caught,
        variants,
        variants_passed,
    } = score;
    console::say(format_args!(
        "\nOn the simulator: {faults_caught} of {faults} faults caught, {variants_passed} of {variants} lawful variants passed."
    ));
    Ok(if wrong.is_empty() {
        Exit::Success
    } else {
        Exit::Failed
    })
}

/// Faults that need a particular sequence of calls are for `explore`: they run, but do not count.
fn chosen(filter: &str) -> Result<Vec<&'static Deviation>> {
    let mut chosen: Vec<_> = simulator::deviations()
        .filter(|it| it.name.contains(filter))
        .collect();
    let names = simulator::deviations().map(|it| it.name);
    ensure!(
        !chosen.is_empty(),
        "no fault or variant matches `{filter}`; {}",
        input::suggest(filter, names)
    );
    // Variants run every case, so they start first.
    chosen.sort_by_key(|it| !matches!(it.kind, Kind::Variant));
    Ok(chosen)
}

impl Trial {
    /// Once a fault is caught, only the `idle` ones go on.
    async fn run(
        suite: Arc<Suite>,
        deviation: Option<&'static Deviation>,
        idle: Idle,
        runs_all: bool,
    ) -> Result<Self> {
        let connected = Connected::to_simulator(simulator::Options {
            deviation,
            ..Default::default()
        })
        .await?;
        let session = connected.session(suite.clone(), run::Options::default())?;
        let is_fault = deviation.is_some_and(|it| !matches!(it.kind, Kind::Variant));
        let (mut cases, mut is_caught) = (Vec::new(), false);
        // The mandatary's history is at the cap, so its cases take longest. Most faults are caught sooner.
        let mut in_order = Vec::from_iter(&suite.cases);
        in_order.sort_by_key(|case| case.actors.iter().any(|actor| actor == "mandatary"));
        for case in in_order {
            if runs_all || !is_caught || locked(&idle).contains(&case.name) {
                let result = session.run_case(case).await;
                if is_fault && result.outcome == Outcome::Failed {
                    is_caught = true;
                    locked(&idle).remove(&case.name);
                }
                cases.push(result);
            }
        }
        let results = session.finish(Evidence::Suite, cases).await;
        let named = |outcome| {
            results
                .cases
                .iter()
                .filter(|it| it.outcome == outcome)
                .map(|it| it.name.clone())
                .collect()
        };
        Ok(Self {
            deviation,
            verdict: results.verdict,
            failed: named(Outcome::Failed),
            in_error: named(Outcome::Error),
        })
    }

    fn kind(&self) -> Kind {
        self.deviation.map_or(Kind::Variant, |it| it.kind)
    }

    fn is_as_it_should_be(&self) -> bool {
        match self.kind() {
            Kind::Fault { .. } => self.verdict == Verdict::Failed,
            Kind::SequenceFault { .. } => true,
            Kind::Variant => self.verdict == Verdict::Passed,
        }
    }

    fn line(&self, names_all: bool) -> String {
        let (label, cases) = match (self.kind(), self.verdict) {
            (Kind::Variant, Verdict::Passed) => ("passed", &self.failed),
            (Kind::Variant, Verdict::Failed) => ("FAILED", &self.failed),
            (Kind::Variant, _) => ("NO PASS", &self.in_error),
            (_, Verdict::Failed) => ("caught", &self.failed),
            (Kind::SequenceFault { .. }, _) => ("explore", &self.failed),
            (Kind::Fault { .. }, _) => ("SURVIVED", &self.failed),
        };
        let shown = if names_all {
            cases.len()
        } else {
            cases.len().min(NAMES_SHOWN)
        };
        let more = (shown < cases.len()).then(|| format!(" and {} more", cases.len() - shown));
        let name = self.deviation.map_or("the plain simulator", |it| it.name);
        let line = format!(
            "{label:>8}  {name:<44} {}{}",
            cases[..shown].join(", "),
            more.unwrap_or_default()
        );
        line.trim_end().to_owned()
    }
}

fn score(trials: &[Trial]) -> SelftestScore {
    let count = |is_of_kind: fn(Kind) -> bool| {
        let of_kind = trials.iter().filter(|it| is_of_kind(it.kind()));
        (
            of_kind.clone().count(),
            of_kind.filter(|it| it.is_as_it_should_be()).count(),
        )
    };
    let (faults, faults_caught) = count(|kind| matches!(kind, Kind::Fault { .. }));
    let (variants, variants_passed) = count(|kind| matches!(kind, Kind::Variant));
    SelftestScore {
        faults,
        faults_caught,
        variants,
        variants_passed,
    }
}
