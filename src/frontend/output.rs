//! Sends a run's results to the report folder, the terminal and the CI job's page.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::{Exit, console};
use crate::report;
use crate::report::folder::{self, InUse};
use crate::report::folder_lock::{self, Writer};
use crate::results::{Evidence, PERF_FILE, Results, in_brussels};
use crate::runner::Session;

/// Reserves `out`, and clears the results of an earlier run from it. A command calls this first, so
/// that they cannot pass for its own, however it ends.
pub fn retire_run(out: Option<&Path>, in_use: InUse<'_>) -> Result<()> {
    out.map_or(Ok(()), |out| {
        folder_lock::lock(out, in_use.nextest_run.map_or(Writer::Run, Writer::Nextest))?;
        report::evidence_file::retire(out)?;
        folder::retire_run(out, in_use)
    })
}

/// Creates the report folder, and writes reports that say that the run has not ended. The final
/// reports replace them. Errors are handled as in [`report_folder`].
pub fn begin_reports(
    session: &Session,
    evidence: Evidence,
    out: Option<&Path>,
) -> Result<PathBuf, Exit> {
    let folder = report_folder(out, Writer::Run)?;
    if folder.join(PERF_FILE).exists() {
        console::say_to_stderr(format_args!(
            "{} is of an earlier `perf`, and stays.",
            folder.join(PERF_FILE).display()
        ));
    }
    let target = folder.clone();
    let save = move |results: &Results| report::write(results, &target);
    keep_up_to_date(session, session.unfinished(evidence), save).map_err(|error| {
        console::error(&error);
        Exit::Incomplete
    })?;
    Ok(folder)
}

/// Creates and reserves the reports' folder: `out`, or else a new dated folder under `reports/`.
/// Commands call this before any request. On failure, prints the error and returns the exit code to
/// end with.
pub fn report_folder(out: Option<&Path>, writer: Writer<'_>) -> Result<PathBuf, Exit> {
    let make = || -> std::io::Result<PathBuf> {
        let folder = out.unwrap_or(Path::new("reports"));
        std::fs::create_dir_all(folder)?;
        if out.is_some() {
            return tempfile::tempfile_in(folder).map(|_| folder.to_owned());
        }
        let date = in_brussels(jiff::Timestamp::now())
            .strftime("%Y-%m-%d_%H-%M-%S")
            .to_string();
        for number in 1u32.. {
            let path = folder.join(if number == 1 {
                date.clone()
            } else {
                format!("{date}_{number}")
            });
            match std::fs::create_dir(&path) {
                Err(error) if error.kind() == std::io::ErrorKind::AlreadyExists => {}
                made => return made.map(|()| path),
            }
        }
        Err(std::io::ErrorKind::AlreadyExists.into())
    };
    let folder = make().map_err(|error| {
        let folder = out.unwrap_or(Path::new("reports")).display();
        console::error(&anyhow::anyhow!(
            "cannot write the reports to {folder}: {error}; name another folder with --out"
        ));
        Exit::Incomplete
    })?;
    // The folder may not have existed when the command started.
    folder_lock::lock(&folder, writer).map_err(|error| {
        console::error(&error);
        Exit::Usage
    })?;
    Ok(folder)
}

/// Saves the results of a run that has not ended, and again whenever it notes or restores a patient.
/// So if the process is killed, the saved results name each patient who may still be changed.
pub fn keep_up_to_date(
    session: &Session,
    unfinished: Results,
    save: impl Fn(&Results) -> Result<()> + Send + Sync + 'static,
) -> Result<()> {
    let save = move |unrestored| {
        save(
            &Results {
                unrestored,
                ..unfinished.clone()
            }
            .judged(),
        )
    };
    save(session.not_put_back())?;
    // The journal has the same state, and writing the final results reports a folder that stays unwritable.
    session.on_checkpoint(Box::new(move |unrestored| drop(save(unrestored))));
    Ok(())
}

/// Writes the reports, prints the summary, and returns the exit code.
pub fn publish(results: &Results, folder: &Path) -> Exit {
    publish_without_repeating(&HashSet::new(), results, folder)
}

/// Does the same as [`publish`], but does not print again the full text of the deviations whose ids
/// are in `printed_deviations`.
pub fn publish_without_repeating(
    printed_deviations: &HashSet<String>,
    results: &Results,
    folder: &Path,
) -> Exit {
    let written = report::write(results, folder).and_then(|()| add_to_step_summary(results));
    console::say(report::terminal::summary(
        results,
        written.is_ok().then_some(folder),
        printed_deviations,
    ));
    match written {
        Ok(()) => results.verdict.into(),
        Err(error) => {
            console::error(&error);
            Exit::Incomplete
        }
    }
}

/// Appends the results to the file in `GITHUB_STEP_SUMMARY`, which GitHub Actions shows on the
/// job's page.
fn add_to_step_summary(results: &Results) -> Result<()> {
    let Some(path) = std::env::var_os("GITHUB_STEP_SUMMARY").filter(|it| !it.is_empty()) else {
        return Ok(());
    };
    let file = std::fs::File::options()
        .create(true)
        .append(true)
        .open(&path);
    let added = file.and_then(|mut file| {
        std::io::Write::write_all(&mut file, report::markdown(results).as_bytes())
    });
    added.with_context(|| format!("cannot add to GITHUB_STEP_SUMMARY, {}", path.display()))
}

/// Tells the user that another run holds the lock on this actor's patient.
pub fn say_waiting(actor: &str) {
    console::say_to_stderr(format_args!(
        "Waiting: another run is using the patient of `{actor}`."
    ));
}

/// Returns whether a run may write pending snapshots. It may not in CI, nor with `INSTA_UPDATE=no`.
pub fn may_save_snapshots() -> bool {
    let is_ci = std::env::var("CI").is_ok_and(|it| !matches!(it.as_str(), "" | "0" | "false"));
    !is_ci && std::env::var("INSTA_UPDATE").as_deref() != Ok("no")
}
