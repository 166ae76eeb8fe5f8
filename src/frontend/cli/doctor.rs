//! `doctor` prints each check of the set-up as it ends, and then says whether a run can go ahead.

use anstyle::AnsiColor;
use anyhow::Result;

use super::options::{ConfiguredTarget, OpenApiArgs, SuiteArgs};
use super::{Exit, console};
use crate::commands::doctor::{self, Diagnosis};
use crate::consent::connected::with_contract;
use crate::report::terminal;
use crate::results::{Redactor, counted};
use crate::runner::{self, Session};

#[derive(clap::Args)]
#[command(after_help = "\
Exits 0 if a run can go ahead, 1 on a problem, and 2 if the configuration or the suite is wrong.

Examples:
  consent-check doctor
  consent-check doctor --config acceptance.yaml --suite suite")]
pub struct Args {
    /// Do not mask SSINs
    #[arg(long)]
    show_ssin: bool,
    #[command(flatten)]
    target: ConfiguredTarget,
    #[command(flatten)]
    suite: SuiteArgs,
}

pub async fn main(args: Args) -> Result<Exit> {
    let mut target = args.target.load()?;
    let suite = args.suite.load(Some(&mut target), false)?;
    let contract_suite = with_contract(suite.clone(), &target)?;
    // A run would stop at a file that cannot be read.
    OpenApiArgs::default().load(Some(&target))?;
    let options = runner::Options {
        show_ssins: args.show_ssin,
        progress: Some(|line| console::say_to_stderr(line)),
        ..runner::Options::default()
    };
    let session = Session::new(suite, target, options)?;

    console::say(terminal::heading(&session.target_info()));
    let (mut warnings, mut problems) = (0, 0);
    let mut report = |subject: &str, diagnosis: Diagnosis| {
        warnings += usize::from(matches!(diagnosis, Diagnosis::Warning(_)));
        problems += usize::from(matches!(diagnosis, Diagnosis::Problem(_)));
        print_check(subject, diagnosis, session.redactor());
    };
    doctor::run_checks(&session, &contract_suite, &mut report).await?;

    let is_simulator = session.target_info().is_simulator();
    let service = if is_simulator { "simulator" } else { "service" };
    let warnings = counted(warnings, "warning");
    let state = match problems {
        0 => "Ready for `consent-check run`".to_owned(),
        count => format!("Not ready: {}", counted(count, "problem")),
    };
    console::say(format_args!(
        "\n{state}, {warnings}. Nothing was written to the {service}."
    ));
    Ok(Exit::failed_if(problems > 0))
}

fn print_check(subject: &str, diagnosis: Diagnosis, redactor: &Redactor) {
    let (label, colour, text) = match diagnosis {
        Diagnosis::Passed(text) => ("ok", AnsiColor::Green, text),
        Diagnosis::Hint(text) => ("hint", AnsiColor::Cyan, text),
        Diagnosis::Skipped(text) => ("skipped", AnsiColor::BrightBlack, text),
        Diagnosis::Warning(text) => ("warning", AnsiColor::Yellow, text),
        Diagnosis::Problem(text) => ("problem", AnsiColor::Red, text),
    };
    let style = colour.on_default();
    let text = redactor.text(&text).replace('\n', "\n           ");
    console::say(format_args!("{style}{label:<8}{style:#} {subject}: {text}"));
}
