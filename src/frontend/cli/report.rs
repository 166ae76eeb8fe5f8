//! `report` merges saved results, and writes the reports again.

use std::path::PathBuf;

use anyhow::Result;

use super::{Exit, console, output};
use crate::commands::saved_runs;
use crate::report::folder::lock::Writer;
use crate::report::folder::{InUse, is_run_in};
use crate::report::terminal;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  consent-check report reports/nextest              merge what cargo-nextest's processes wrote
  consent-check report shard-1 shard-2 --out all    merge the shards of one run

The exit code is that of the verdict, as for `run`.")]
pub struct Args {
    /// Folders with results.json, or with the parts/ of a cargo-nextest run
    #[arg(required = true, value_name = "RUN_DIR")]
    runs: Vec<PathBuf>,
    /// The folder for the reports [default: RUN_DIR, if there is one]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub fn main(args: Args) -> Result<Exit> {
    let folder = match (&args.out, &args.runs[..]) {
        (Some(out), _) => Some(out.as_path()),
        (None, [only]) if only.is_dir() => Some(only.as_path()),
        (None, _) => None,
    };
    // Nothing is cleared before the runs have been read, so a wrong name costs no report.
    let results = saved_runs::load_and_merge(&args.runs)?;
    if folder.is_some_and(|out| !args.runs.iter().any(|run| is_run_in(run, out))) {
        output::retire_run(folder, InUse::default())?;
    }
    console::say(terminal::heading(&results.target));
    let folder = output::report_folder(folder, Writer::Run)?;
    Ok(output::publish(&results, &folder))
}
