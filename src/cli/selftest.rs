//! `selftest`: runs the suite on each fault and each lawful variant of the simulator.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use tokio::sync::Semaphore;

use super::options::SuiteArgs;
use super::progress::Progress;
use super::{Exit, console};
use crate::input;
use crate::results::{SelftestScore, Verdict, abridged, counted};
use crate::selftest::{self, Cost, Subject, Trial};
use crate::simulator::{self, Kind, Mutant};
use crate::suite::{RecordedScore, SCORE_FILE, Suite};

/// Enough to keep the cores busy while cases wait.
const SIMULATORS_AT_ONCE: usize = 40;
const NAMES_SHOWN: usize = 3;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  consent-check selftest
  consent-check selftest history --all
  consent-check selftest --suite my-suite --record

Exit code: 1 if a fault survives or is blamed wrongly, a lawful variant does not pass, or a patient is
left changed without a word.")]
pub struct Args {
    /// Only the faults and variants whose name holds this text
    filter: Option<String>,
    /// Name all the cases that caught a fault, and not only the first few
    #[arg(long)]
    all: bool,
    /// Keep a history of 1,500 entries in every run, and not only where a fault needs one; takes three times as long
    #[arg(long)]
    long_history: bool,
    /// Save the score as selftest.json in the suite's folder, for reports and the dossier
    #[arg(long, requires = "suite", conflicts_with = "filter")]
    record: bool,
    #[command(flatten)]
    suite: SuiteArgs,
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
    let plain = |has_long_history| {
        let subject = Subject {
            mutant: None,
            has_long_history,
        };
        Trial::run(suite.clone(), subject)
    };
    let plain: [Trial; 2] = tokio::try_join!(plain(true), plain(false))?.into();
    if let Some(plain) = plain.iter().find(|it| it.verdict != Verdict::Passed) {
        console::say(format_args!(
            "{}\nA suite that does not pass on the plain simulator cannot be scored; `run` shows why.",
            line(plain, &suite, true)
        ));
        return Ok(Exit::Failed);
    }
    let trials = run_all(&suite, chosen, &args).await?;
    if args.filter.is_none() {
        say_idle_cases(&suite, &trials);
    }
    let wrong = trials.iter().filter(|it| !it.is_as_it_should_be(&suite));
    let wrong: Vec<String> = wrong.map(|it| line(it, &suite, args.all)).collect();
    if !wrong.is_empty() {
        console::say(format_args!(
            "\nMend the suite for these; `serve --fault NAME` shows one:\n{}",
            wrong.join("\n")
        ));
    }
    let score = selftest::score(&trials, &suite);
    if let Some(folder) = args.suite.suite.filter(|_| args.record) {
        let path = folder.join(SCORE_FILE);
        let recorded = serde_json::to_string_pretty(&RecordedScore::new(&suite, score))? + "\n";
        std::fs::write(&path, recorded)
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    say_score(score, selftest::cost(&trials, &plain));
    say_harm(&trials);
    Ok(if wrong.is_empty() {
        Exit::Success
    } else {
        Exit::Failed
    })
}

async fn run_all(
    suite: &Arc<Suite>,
    mutants: Vec<&'static Mutant>,
    args: &Args,
) -> Result<Vec<Trial>> {
    let progress = Progress::new(mutants.len());
    let turns = Arc::new(Semaphore::new(SIMULATORS_AT_ONCE));
    let spawn = |mutant: &'static Mutant| {
        let subject = Subject {
            mutant: Some(mutant),
            has_long_history: args.long_history || mutant.needs_long_history,
        };
        let (turns, trial) = (turns.clone(), Trial::run(suite.clone(), subject));
        tokio::spawn(async move {
            let _turn = turns.acquire().await?;
            trial.await
        })
    };
    let mut trials = Vec::new();
    for running in Vec::from_iter(mutants.into_iter().map(spawn)) {
        let trial = running.await??;
        progress.advance();
        progress.say(line(&trial, suite, args.all));
        trials.push(trial);
    }
    Ok(trials)
}

fn say_idle_cases(suite: &Suite, trials: &[Trial]) {
    let faults = || trials.iter().filter(|it| it.kind() != Kind::Variant);
    let names = suite.cases.iter().map(|case| &case.name);
    let idle: Vec<_> = names
        .filter(|name| !faults().any(|it| it.failed.contains(name)))
        .collect();
    console::say(format_args!(
        "\n{} caught nothing",
        counted(idle.len(), "case")
    ));
    idle.iter()
        .for_each(|name| console::say(format_args!("  {name}")));
}

fn say_harm(trials: &[Trial]) {
    let count = |is_so: fn(&Trial) -> bool| trials.iter().filter(|it| is_so(it)).count();
    console::say(format_args!(
        "Of {}, {} left a patient changed without a word, and {} named a patient as not restored.",
        counted(trials.len(), "run"),
        count(|it| !it.harmed.is_empty()),
        count(|it| it.names_patient)
    ));
}

fn say_score(score: SelftestScore, cost: Option<Cost>) {
    let SelftestScore {
        faults,
        faults_caught,
        faults_blamed_rightly,
        variants,
        variants_passed,
    } = score;
    console::say(format_args!(
        "\nOn the simulator: {faults_caught} of {faults} faults caught, {variants_passed} of {variants} lawful variants passed."
    ));
    let Some(rightly) = faults_blamed_rightly else {
        return console::say("The suite has no contract.yaml, so whom it blames was not scored.");
    };
    if let Some(cost) = cost {
        console::say(format_args!(
            "{rightly} of {faults} are blamed rightly. The median fault gives {} and {} more lines in the terminal, the worst {}.\n\
             On average, {:.1} requirements that a fault does not break are no longer verified.",
            counted(cost.median_deviations, "deviation"),
            cost.median_extra_lines,
            cost.most_extra_lines,
            cost.mean_unverified
        ));
    }
}

/// Faults that need a particular sequence of calls are for `explore`: they run, but do not count.
fn chosen(filter: &str) -> Result<Vec<&'static Mutant>> {
    let mut chosen: Vec<_> = simulator::mutants()
        .filter(|it| it.name.contains(filter))
        .collect();
    let names = simulator::mutants().map(|it| it.name);
    ensure!(
        !chosen.is_empty(),
        "no fault or variant matches `{filter}`; {}",
        input::suggest(filter, names)
    );
    chosen.sort_by_key(|it| !matches!(it.kind, Kind::Variant));
    Ok(chosen)
}

fn line(trial: &Trial, suite: &Suite, names_all: bool) -> String {
    let misdiagnoses = trial.misdiagnoses();
    let (label, details) = match (trial.kind(), trial.verdict) {
        _ if trial.is_judged_rightly(suite) && !trial.is_as_it_should_be(suite) => {
            ("HARMED", &trial.harmed)
        }
        (Kind::Variant, Verdict::Passed) => ("passed", &trial.failed),
        (Kind::Variant, Verdict::Failed) => ("FAILED", &trial.failed),
        (Kind::Variant, _) => ("NO PASS", &trial.in_error),
        (_, Verdict::Failed) if !trial.is_as_it_should_be(suite) => ("WRONGLY", &misdiagnoses),
        (_, Verdict::Failed) => ("caught", &trial.failed),
        (Kind::SequenceFault { .. }, _) => ("explore", &trial.failed),
        (Kind::Fault { .. }, _) => ("SURVIVED", &trial.failed),
    };
    let shown = if names_all {
        details.len()
    } else {
        NAMES_SHOWN
    };
    let name = trial.mutant.map_or("the plain simulator", |it| it.name);
    let line = format!("{label:>8}  {name:<44} {}", abridged(details, shown));
    line.trim_end().to_owned()
}
