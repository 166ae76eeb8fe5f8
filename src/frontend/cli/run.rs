//! `run` runs the suite on the target, prints each case as it ends, and writes the reports.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;

use super::options::{OpenApiArgs, SelectionArgs, SuiteArgs, TargetArgs};
use super::progress::{self, Progress};
use super::{Exit, console, output, signals};
use crate::commands::doctor;
use crate::input::InvalidValue;
use crate::report::terminal;
use crate::results::Evidence;
use crate::runner;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  consent-check run                                    the whole suite, on the simulator
  consent-check run --config acceptance.yaml --out reports/release-4.2
  consent-check run --openapi swagger.json             also hold each answer against that file
  consent-check run histories:: --show-ssin
  consent-check run --suite my-suite --base-url http://localhost:8080/api --var id=7

Exit code: 0 passed or partial, 1 failed, 2 nothing was sent, 3 incomplete.")]
pub struct Args {
    /// The folder for the reports [default: a new dated one under reports/]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// How many cases run at once
    #[arg(long, short, value_name = "N", default_value = "4", value_parser = jobs)]
    jobs: NonZeroUsize,
    /// Count warnings as failures
    #[arg(long)]
    strict: bool,
    /// Do not mask SSINs in the output and the reports
    #[arg(long)]
    show_ssin: bool,
    /// Save a missing snapshot for review, instead of refusing the suite
    #[arg(long, requires = "suite")]
    record_snapshots: bool,
    #[command(flatten)]
    selection: SelectionArgs,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    suite: SuiteArgs,
    #[command(flatten)]
    openapi: OpenApiArgs,
}

fn jobs(text: &str) -> Result<NonZeroUsize, InvalidValue> {
    text.parse()
        .map_err(|_| InvalidValue::new("write a whole number, 1 or more"))
}

pub async fn main(args: Args) -> Result<Exit> {
    output::retire_run(args.out.as_deref(), args.suite.in_use())?;
    let mut connected = args.target.connect().await?;
    let suite = args
        .suite
        .load(Some(&mut connected.target), args.record_snapshots)?;
    let cases = args.selection.select(&suite)?;
    let options = runner::Options {
        strict: args.strict,
        show_ssins: args.show_ssin,
        saves_snapshots: args.record_snapshots || output::may_save_snapshots(),
        progress: Some(progress::announce),
        ..runner::Options::default()
    };
    let description = args.openapi.load(Some(&connected.target))?;
    let session = connected.session(suite.clone(), options)?;
    let session = Arc::new(session.with_description(description));
    signals::stop_on_signal(&session)?;
    session.claim_for(&cases, output::say_waiting).await?;
    let folder = output::begin_reports(&session, Evidence::Suite, args.out.as_deref())?;

    console::say(terminal::heading(&session.target_info()));
    session.forecast(&cases).into_iter().for_each(console::say);
    let progress = Progress::new(cases.len());
    let results = session.run_all(&cases, args.jobs, |case| {
        progress.advance();
        if !case.not_run {
            progress.say(terminal::case_line(case));
        }
    });
    let results = results.await;
    if let Some(note) = doctor::misconfiguration_note(&suite, &results) {
        session.note(note.to_owned());
    }
    let results = session.finish(Evidence::Suite, results).await;
    drop(progress);
    let exit = output::publish(&results, &folder);
    // The process ends now, so freeing a large suite and its results piece by piece would only take time.
    std::mem::forget((suite, results));
    Ok(exit)
}
