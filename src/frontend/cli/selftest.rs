//! `selftest` runs the suite on each fault and each lawful variant of the simulator, and prints its
//! score.

use anyhow::Result;

use super::options::SuiteArgs;
use super::progress::Progress;
use super::{Exit, console};
use crate::commands::selftest::{self, ReportCost, ScenarioResult};
use crate::results::{SelftestScore, Verdict, abridged, counted};

const MAX_NAMES: usize = 3;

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
    selftest::ensure_contract(&suite)?;
    let mutants = selftest::select_mutants(args.filter.as_deref().unwrap_or_default())?;
    console::say(
        "consent-check selftest: the suite against the simulator's faults and lawful variants",
    );
    let baselines = selftest::run_baselines(&suite).await?;
    if let Some(baseline) = baselines.iter().find(|run| run.verdict != Verdict::Passed) {
        console::say(format_args!(
            "{}\nA suite that does not pass on the plain simulator cannot be scored; `run` shows why.",
            result_line(baseline, true)
        ));
        return Ok(Exit::Failed);
    }
    let progress = Progress::new(mutants.len());
    let results = selftest::run_mutants(&suite, mutants, args.long_history, |result| {
        progress.advance();
        progress.say(result_line(result, args.all));
    });
    let results = results.await?;
    drop(progress);
    if args.filter.is_none() {
        let idle = selftest::cases_without_catch(&results, &suite);
        console::say(format!("\n{} caught nothing", counted(idle.len(), "case")));
        for name in idle {
            console::say(format_args!("  {name}"));
        }
    }
    let wrong = results.iter().filter(|run| !run.is_acceptable());
    let wrong: Vec<String> = wrong.map(|run| result_line(run, args.all)).collect();
    if !wrong.is_empty() {
        console::say(format_args!(
            "\nMend the suite for these; `serve --fault NAME` shows one:\n{}",
            wrong.join("\n")
        ));
    }
    let score = selftest::score(&results);
    if args.record
        && let Some(folder) = args.suite.suite
    {
        selftest::record_score(score, &suite, &folder)?;
    }
    say_score(score, selftest::cost(&results, &baselines));
    say_harm(&results);
    Ok(Exit::failed_if(!wrong.is_empty()))
}

fn say_harm(results: &[ScenarioResult]) {
    let harmed = results.iter().filter(|run| !run.harmed_actors.is_empty());
    let unrestored = results.iter().filter(|run| run.reports_unrestored);
    console::say(format_args!(
        "Of {}, {} left a patient changed without a word, and {} named a patient as not restored.",
        counted(results.len(), "run"),
        harmed.count(),
        unrestored.count()
    ));
}

fn say_score(score: SelftestScore, cost: Option<ReportCost>) {
    let faults = score.faults;
    console::say(format_args!(
        "\nOn the simulator: {} of {faults} faults caught, {} of {} lawful variants passed.",
        score.faults_caught, score.variants_passed, score.variants
    ));
    if let (Some(rightly), Some(cost)) = (score.faults_blamed_rightly, cost) {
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

/// Returns the line for one scenario. Without `names_all`, it names only the first few cases.
fn result_line(result: &ScenarioResult, names_all: bool) -> String {
    let (label, details) = result.grade();
    let shown = if names_all { usize::MAX } else { MAX_NAMES };
    let name = result
        .mutant
        .map_or("the plain simulator", |mutant| mutant.name);
    let line = format!("{label:>8}  {name:<44} {}", abridged(details, shown));
    line.trim_end().to_owned()
}
