//! `diff` compares two saved runs or two dossiers, and fails on a regression.

use std::path::PathBuf;

use super::{Exit, console};
use crate::report::diff::Diff;
use crate::report::dossier::Dossier;
use crate::results::SavedRun;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  consent-check diff reports/last-release reports/today
  consent-check diff dossier-4.2 dossier-4.3/dossier.zip
  consent-check diff perf-before perf-after --max-slowdown 20

Exits 1 on a regression: a worse verdict, a new failure, lost coverage, or a slower measurement.")]
pub struct Args {
    /// The earlier run's folder, or the earlier dossier's folder or zip archive
    #[arg(value_name = "OLD")]
    old: PathBuf,
    /// The later one
    #[arg(value_name = "NEW")]
    new: PathBuf,
    /// By how much a p50 or p95 of perf may grow; up to 10 ms is always allowed
    #[arg(long, value_name = "PERCENT", default_value_t = 50)]
    max_slowdown: u32,
}

pub fn main(args: Args) -> anyhow::Result<Exit> {
    let (old, new, slowdown) = (&args.old, &args.new, args.max_slowdown.into());
    let diff = match (Dossier::is_at(old), Dossier::is_at(new)) {
        (true, true) => Diff::between_dossiers(
            &Dossier::load_written(old)?,
            &Dossier::load_written(new)?,
            slowdown,
        ),
        (false, false) => Diff::between(&SavedRun::load(old)?, &SavedRun::load(new)?, slowdown)?,
        (is_old, _) => {
            let (dossier, other) = if is_old { (old, new) } else { (new, old) };
            anyhow::bail!(
                "{} is a dossier, and {} is not; name two dossiers, or two runs",
                dossier.display(),
                other.display()
            )
        }
    };
    console::say(diff.summary());
    Ok(Exit::failed_if(diff.regressions() > 0))
}
