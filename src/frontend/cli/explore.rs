//! `explore` sends generated sequences of calls, and reports where the service differs from the
//! model.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use clap::builder::RangedU64ValueParser;

use super::options::{SuiteArgs, TargetArgs};
use super::progress::{self, Progress};
use super::{Exit, console, output, signals};
use crate::commands::explore::Explorer;
use crate::report::folder::DIVERGENCE_FOLDER;
use crate::report::{folder::files, terminal};
use crate::results::{Checklist, Evidence, counted};
use crate::runner;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  consent-check explore                                3,000 calls on the simulator
  consent-check explore --config acceptance.yaml       30 calls: every write stays in a history
  consent-check explore --seed 7 --steps 500 --out reports/explore
  consent-check run --suite reports/explore/divergence     repeat what it found

Exit code: 0 no divergence, 1 a divergence, 2 nothing was sent, 3 incomplete.")]
pub struct Args {
    /// The same seed and actors give the same sequences [default: a new one, which is printed]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// How many calls to generate [default: 3000 on loopback, else 30]
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..=1_000_000))]
    steps: Option<usize>,
    /// The folder for the reports [default: a new dated one under reports/]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Do not mask SSINs in the output and the reports
    #[arg(long)]
    show_ssin: bool,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    suite: SuiteArgs,
}

pub async fn main(args: Args) -> Result<Exit> {
    output::retire_run(args.out.as_deref(), args.suite.in_use())?;
    let mut connected = args.target.connect().await?;
    let suite = args.suite.load_with_contract(&mut connected.target)?;
    let options = runner::Options {
        show_ssins: args.show_ssin,
        progress: Some(progress::announce),
        ..runner::Options::default()
    };
    let session = Arc::new(connected.session(suite, options)?);
    let seed = args.seed.unwrap_or_else(|| fastrand::u64(..1_000_000));
    let explorer = Explorer::new(&session, seed, args.steps)?;
    signals::stop_on_signal(&session)?;
    session
        .claim(explorer.generator.actors(), output::say_waiting)
        .await?;
    let folder = output::begin_reports(&session, Evidence::Explore, args.out.as_deref())?;

    console::say(terminal::heading(&session.target_info()));
    let calls = counted(explorer.steps, "call");
    console::say(format_args!("Generating {calls} from the seed {seed}."));
    let progress = Progress::new(explorer.steps);
    let (cases, reproduction) = explorer.explore(|| progress.advance()).await;
    drop(progress);
    if let Some(files) = &reproduction {
        match save(files, &folder.join(DIVERGENCE_FOLDER), &args.target) {
            Ok(how_to_repeat) => {
                console::say(how_to_repeat);
                let note = "beside this report is a suite that repeats the divergence";
                session.note(format!("The folder `{DIVERGENCE_FOLDER}` {note}."));
            }
            Err(error) => console::error(&error),
        }
    }
    let mut results = session.finish(Evidence::Explore, cases).await;
    // Only the written cases can meet the checklist, so this report has none.
    results.checklist = Checklist::default();
    Ok(output::publish(&results, &folder))
}

/// Writes a suite that repeats a divergence. `suite` holds the path and the text of each file, with
/// the case last. Returns a text for the terminal, with the case and the command that runs it.
fn save(suite: &[(String, String)], folder: &Path, target: &TargetArgs) -> Result<String> {
    for (path, text) in suite {
        let path = folder.join(path);
        std::fs::create_dir_all(path.parent().unwrap_or(folder))
            .with_context(|| format!("cannot write {}", path.display()))?;
        files::write_bytes(&path, text.as_bytes())?;
    }
    let (path, text) = suite.last().context("there is no case to save")?;
    let mut command = format!("consent-check run --suite \"{}\"", folder.display());
    if let Some(config) = &target.config {
        command += &format!(" --config \"{}\"", config.display());
    }
    if let Some(url) = &target.base_url {
        command += &format!(" --base-url {url}");
    }
    let file = folder.join(path).display().to_string();
    Ok(format!(
        "\nThe service diverges from the model in {file}:\n\n{text}\nTo repeat it: {command}"
    ))
}
