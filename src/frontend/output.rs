//! Sends a run's results to the report folder, the terminal and the CI job's page.

use std::collections::HashSet;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result, anyhow};

use super::{Exit, console};
use crate::report::folder::lock::{self, Writer};
use crate::report::folder::{self, InUse};
use crate::report::{self, terminal};
use crate::results::{Evidence, PERF_FILE, Results, in_brussels};
use crate::runner::Session;

/// Reserves `out`, and clears the results of an earlier run from it. A command calls this first, so
/// that they cannot pass for its own, however it ends.
pub fn retire_run(out: Option<&Path>, in_use: InUse<'_>) -> Result<()> {
    out.map_or(Ok(()), |out| folder::retire_run(out, in_use))
}

/// Creates the report folder, and writes reports that say that the run has not ended. The final
/// reports replace them. Errors are handled as in [`report_folder`].
pub fn begin_reports(
    session: &Session,
    evidence: Evidence,
    out: Option<&Path>,
) -> Result<PathBuf, Exit> {
    let folder = report_folder(out, Writer::Run)?;
    let perf = folder.join(PERF_FILE);
    if perf.exists() {
        let perf = perf.display();
        console::say_to_stderr(format_args!("{perf} is of an earlier `perf`, and stays."));
    }
    let target = folder.clone();
    let save = move |results: &Results| report::write(results, &target);
    keep_up_to_date(session, session.unfinished(evidence), save)
        .map_err(|error| Exit::Incomplete.after(error))?;
    Ok(folder)
}

/// Creates and reserves the reports' folder: `out`, or else a new dated folder under `reports/`.
/// Commands call this before any request. On failure, prints the error and returns the exit code to
/// end with.
pub fn report_folder(out: Option<&Path>, writer: Writer<'_>) -> Result<PathBuf, Exit> {
    let parent = out.unwrap_or(Path::new("reports"));
    let made = fs::create_dir_all(parent).and_then(|()| match out {
        // Making a file shows that the reports can be written, before any request is sent.
        Some(out) => tempfile::tempfile_in(out).map(|_| out.to_owned()),
        None => new_dated_folder(parent),
    });
    let folder = made.map_err(|error| {
        let parent = parent.display();
        Exit::Incomplete.after(anyhow!(
            "cannot write the reports to {parent}: {error}; name another folder with --out"
        ))
    })?;
    // The folder may not have existed when the command started.
    lock::lock(&folder, writer).map_err(|error| Exit::Usage.after(error))?;
    Ok(folder)
}

fn new_dated_folder(parent: &Path) -> io::Result<PathBuf> {
    let date = in_brussels(jiff::Timestamp::now()).strftime("%Y-%m-%d_%H-%M-%S");
    let (mut path, mut number) = (parent.join(date.to_string()), 1_u64);
    while let Err(error) = fs::create_dir(&path) {
        if error.kind() != io::ErrorKind::AlreadyExists {
            return Err(error);
        }
        number += 1;
        path = parent.join(format!("{date}_{number}"));
    }
    Ok(path)
}

/// Saves the results of a run that has not ended, and again whenever it notes or restores a patient.
/// So if the process is killed, the saved results name each patient who may still be changed.
pub fn keep_up_to_date(
    session: &Session,
    unfinished: Results,
    save: impl Fn(&Results) -> Result<()> + Send + Sync + 'static,
) -> Result<()> {
    let save = move |unrestored| {
        let mut results = unfinished.clone();
        results.unrestored = unrestored;
        save(&results.judged())
    };
    save(session.not_put_back())?;
    // An error is ignored: the journal has the same state, and the final write reports it.
    session.on_checkpoint(Box::new(move |unrestored| drop(save(unrestored))));
    Ok(())
}

/// Writes the reports, prints the summary, and returns the exit code.
#[cfg(feature = "cli")]
pub fn publish(results: &Results, folder: &Path) -> Exit {
    publish_except(&HashSet::new(), results, folder)
}

/// Does the same as [`publish`], but leaves out the full text of the deviations with these ids.
pub fn publish_except(printed: &HashSet<String>, results: &Results, folder: &Path) -> Exit {
    // GitHub Actions shows the file that this variable names on the job's page.
    let written = report::write(results, folder).and_then(|()| {
        match env::var_os("GITHUB_STEP_SUMMARY").filter(|path| !path.is_empty()) {
            Some(path) => append(path.as_ref(), &report::markdown(results))
                .with_context(|| format!("cannot add to GITHUB_STEP_SUMMARY, {}", path.display())),
            None => Ok(()),
        }
    });
    let folder = written.is_ok().then_some(folder);
    console::say(terminal::summary(results, folder, printed));
    match written {
        Ok(()) => results.verdict.into(),
        Err(error) => Exit::Incomplete.after(error),
    }
}

pub fn append(path: &Path, text: &str) -> io::Result<()> {
    let mut file = fs::File::options().create(true).append(true).open(path)?;
    file.write_all(text.as_bytes())
}

/// Tells the user that another run holds the lock on this actor's patient.
pub fn say_waiting(actor: &str) {
    console::say_to_stderr(format_args!(
        "Waiting: another run is using the patient of `{actor}`."
    ));
}

/// Returns whether a run may write pending snapshots. It may not in CI, nor with `INSTA_UPDATE=no`.
pub fn may_save_snapshots() -> bool {
    let is_ci = env::var("CI").is_ok_and(|value| !matches!(value.as_str(), "" | "0" | "false"));
    !is_ci && env::var("INSTA_UPDATE").as_deref() != Ok("no")
}
