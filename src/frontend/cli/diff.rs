//! `diff` compares two saved runs, and fails on a regression.

use std::path::PathBuf;

use super::{Exit, console};
use crate::report::diff::Diff;
use crate::results::SavedRun;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  consent-check diff reports/last-release reports/today
  consent-check diff perf-before perf-after --max-slowdown 20

Exits 1 on a regression: a worse verdict, a new failure, lost coverage, or a slower measurement.")]
pub struct Args {
    /// The folder of the earlier run
    #[arg(value_name = "OLD_DIR")]
    old: PathBuf,
    /// The folder of the later run
    #[arg(value_name = "NEW_DIR")]
    new: PathBuf,
    /// By how much a p50 or p95 of perf may grow; up to 10 ms is always allowed
    #[arg(long, value_name = "PERCENT", default_value_t = 50)]
    max_slowdown: u32,
}

pub fn main(args: Args) -> anyhow::Result<Exit> {
    let (old, new) = (SavedRun::load(&args.old)?, SavedRun::load(&args.new)?);
    let diff = Diff::between(&old, &new, args.max_slowdown.into())?;
    console::say(diff.summary());
    Ok(Exit::failed_if(diff.regressions() > 0))
}
