//! `selftest` runs the suite on each fault and each lawful variant of the simulator, and prints its
//! score.

use anyhow::Result;

use super::options::SuiteArgs;
use super::progress::Progress;
use super::{Exit, console};
use crate::commands::selftest::{self, Grade, ReportCost, ScenarioResult};
use crate::results::{SelftestScore, Verdict, abridged, counted};
use crate::suite::Suite;

const MAX_NAMES_SHOWN: usize = 3;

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
    let mutants = selftest::select_mutants(args.filter.as_deref().unwrap_or_default())?;
    console::say(
        "consent-check selftest: the suite against the simulator's faults and lawful variants",
    );
    let baselines = selftest::run_baselines(&suite).await?;
    if let Some(baseline) = baselines.iter().find(|it| it.verdict != Verdict::Passed) {
        console::say(format_args!(
            "{}\nA suite that does not pass on the plain simulator cannot be scored; `run` shows why.",
            result_line(baseline, &suite, true)
        ));
        return Ok(Exit::Failed);
    }
    let progress = Progress::new(mutants.len());
    let results = selftest::run_mutants(&suite, mutants, args.long_history, |result| {
        progress.advance();
        progress.say(result_line(result, &suite, args.all));
    });
    let results = results.await?;
    drop(progress);
    if args.filter.is_none() {
        say_idle_cases(&suite, &results);
    }
    let wrong = results.iter().filter(|it| !it.is_acceptable(&suite));
    let wrong: Vec<String> = wrong.map(|it| result_line(it, &suite, args.all)).collect();
    if !wrong.is_empty() {
        console::say(format_args!(
            "\nMend the suite for these; `serve --fault NAME` shows one:\n{}",
            wrong.join("\n")
        ));
    }
    let score = selftest::score(&results, &suite);
    if let Some(folder) = args.suite.suite.filter(|_| args.record) {
        selftest::record_score(score, &suite, &folder)?;
    }
    say_score(score, selftest::cost(&results, &baselines));
    say_harm(&results);
    Ok(if wrong.is_empty() {
        Exit::Success
    } else {
        Exit::Failed
    })
}

fn say_idle_cases(suite: &Suite, results: &[ScenarioResult]) {
    let idle = selftest::cases_without_catch(results, suite);
    console::say(format_args!(
        "\n{} caught nothing",
        counted(idle.len(), "case")
    ));
    idle.iter()
        .for_each(|name| console::say(format_args!("  {name}")));
}

fn say_harm(results: &[ScenarioResult]) {
    let count = |is_so: fn(&ScenarioResult) -> bool| results.iter().filter(|it| is_so(it)).count();
    console::say(format_args!(
        "Of {}, {} left a patient changed without a word, and {} named a patient as not restored.",
        counted(results.len(), "run"),
        count(|it| !it.harmed_actors.is_empty()),
        count(|it| it.reports_unrestored)
    ));
}

fn say_score(score: SelftestScore, cost: Option<ReportCost>) {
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

/// Returns the line for one scenario. Without `names_all`, it names only the first few cases.
fn result_line(result: &ScenarioResult, suite: &Suite, names_all: bool) -> String {
    let blame_errors = result.blame_errors();
    let (label, details) = match result.grade(suite) {
        Grade::PatientHarmed => ("HARMED", &result.harmed_actors),
        Grade::VariantPassed => ("passed", &result.failed_cases),
        Grade::VariantFailed => ("FAILED", &result.failed_cases),
        Grade::VariantIncomplete => ("NO PASS", &result.cases_in_error),
        Grade::FaultBlamedWrongly => ("WRONGLY", &blame_errors),
        Grade::FaultCaught => ("caught", &result.failed_cases),
        Grade::LeftToExplore => ("explore", &result.failed_cases),
        Grade::FaultSurvived => ("SURVIVED", &result.failed_cases),
    };
    let shown = if names_all {
        details.len()
    } else {
        MAX_NAMES_SHOWN
    };
    let name = result.mutant.map_or("the plain simulator", |it| it.name);
    let line = format!("{label:>8}  {name:<44} {}", abridged(details, shown));
    line.trim_end().to_owned()
}
