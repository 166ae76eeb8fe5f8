//! `report`: merges saved results, and writes the reports again.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::{Exit, console, output};
use crate::report::folder::{InUse, PARTS_FOLDER, is_inside};
use crate::report::terminal;
use crate::results::Results;
use crate::watch;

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
    let holds_a_run = |out: &&Path| args.runs.iter().any(|run| is_inside(run, out));
    output::retire_run(folder.filter(|it| !holds_a_run(it)), InUse::default())?;
    let mut parts = Vec::new();
    for run in &args.runs {
        for path in result_files(run)? {
            parts.push(watch::recover(Results::load(&path)?, &path)?);
        }
    }
    let results = if parts.len() == 1 {
        parts.remove(0)
    } else {
        Results::merge(parts)?
    };
    console::say(terminal::heading(&results.target));
    Ok(output::report_folder(folder)
        .map_or_else(|exit| exit, |folder| output::publish(&results, &folder)))
}

fn result_files(run: &Path) -> Result<Vec<PathBuf>> {
    let folder = run.join(PARTS_FOLDER);
    if !folder.is_dir() {
        return Ok(vec![run.to_owned()]);
    }
    let entries =
        std::fs::read_dir(&folder).and_then(|entries| entries.map(|it| Ok(it?.path())).collect());
    let mut paths: Vec<PathBuf> =
        entries.with_context(|| format!("cannot read {}", folder.display()))?;
    paths.retain(|path| path.extension().is_some_and(|it| it == "json"));
    paths.sort();
    if paths.is_empty() {
        paths.push(run.to_owned());
    }
    Ok(paths)
}
