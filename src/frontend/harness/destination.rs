//! Saves the results of the harness: as reports under `cargo test`, or as one part for each process
//! under cargo-nextest.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::frontend::{Exit, console, output};
use crate::report;
use crate::report::folder::lock::Writer;
use crate::report::folder::{InUse, PARTS_FOLDER, files};
use crate::results::{Evidence, Outcome, Results};
use crate::runner::Session;
use crate::suite::Case;
use crate::transport::config::variable;
use crate::transport::http::proxy_refusal;

/// Where this process writes its results.
pub enum Destination {
    /// This process runs every test, and writes the reports to this folder.
    Folder(PathBuf),
    /// Under cargo-nextest each test is a process, and `consent-check report` merges their results.
    Part {
        /// This process saves its results in this file.
        file: PathBuf,
        /// All processes of the run share this file. It exists once the service has answered one of
        /// them. It holds a reason once it is of no use to try the service again.
        contact: PathBuf,
    },
}

impl Destination {
    /// Clears the results of an earlier run from the folder in which this run will write.
    pub fn clear(is_simulated: bool, suite: Option<&Path>) -> Result<()> {
        let run = variable("NEXTEST_RUN_ID")?;
        let out = fixed_folder(is_simulated && run.is_none())?;
        let nextest_run = run.as_deref();
        output::retire_run(out.as_deref(), InUse { suite, nextest_run })
    }

    /// Creates the destination's folder. The inner error is the exit code for a folder that cannot
    /// be written; its message has been printed.
    pub fn prepare(session: &Session, is_simulated: bool) -> Result<Result<Self, Exit>> {
        let Some(run) = variable("NEXTEST_RUN_ID")? else {
            let out = fixed_folder(is_simulated)?;
            let folder = output::begin_reports(session, Evidence::Suite, out.as_deref());
            return Ok(folder.map(Self::Folder));
        };
        let out = fixed_folder(false)?.unwrap_or_else(|| format!("reports/nextest-{run}").into());
        Ok(Self::part(&out, &run))
    }

    /// Clears the folder for a run of scenarios, and returns it. It is not the service's folder,
    /// because a crate may have a test target for each.
    pub fn clear_for_scenarios(suite: Option<&Path>) -> Result<PathBuf> {
        let out = fixed_folder(false)?
            .unwrap_or_else(|| "reports".into())
            .join("client");
        let run = variable("NEXTEST_RUN_ID")?;
        let nextest_run = run.as_deref();
        output::retire_run(Some(&out), InUse { suite, nextest_run })?;
        Ok(out)
    }

    /// Creates the destination in `out`, and saves the results that stay if the process is killed.
    pub fn for_scenarios(out: &Path, if_killed: Results) -> Result<Self> {
        let destination = match variable("NEXTEST_RUN_ID")? {
            Some(run) => Self::part(out, &run)?,
            None => Self::Folder(output::report_folder(Some(out), Writer::Run)?),
        };
        match &destination {
            Self::Folder(folder) => report::write(&if_killed, folder)?,
            Self::Part { file, .. } => save_part(&if_killed, file)?,
        }
        Ok(destination)
    }

    fn part(out: &Path, run: &str) -> Result<Self, Exit> {
        let parts = output::report_folder(Some(out), Writer::Nextest(run))?.join(PARTS_FOLDER);
        files::create_folder(&parts).map_err(|error| Exit::Incomplete.after(error))?;
        Ok(Self::Part {
            file: parts.join(format!("{run}-{:016x}.json", fastrand::u64(..))),
            contact: parts.join(format!("{run}-{:016x}.proxy", 0)),
        })
    }

    /// Reads what earlier processes have learnt of the service, so that this one waits out an
    /// outage that it starts in, and tries neither a refused proxy password nor a lasting outage again.
    /// Processes take turns on a remote target, so none can send before that is recorded.
    pub fn load_contact(&self, session: &Session) {
        if let Self::Part { contact, .. } = self {
            match std::fs::read_to_string(contact) {
                Ok(reason) if reason.is_empty() => session.assume_answered(),
                Ok(reason) => session.stop(reason),
                Err(_) => {}
            }
        }
    }

    /// Tells the later processes of the run what this one has learnt of the service.
    pub fn save_contact(&self, session: &Session) {
        let Self::Part { contact, .. } = self else {
            return;
        };
        let reason = proxy_refusal().map(|refusal| refusal.message);
        // Errors are ignored here, because saving the part reports a folder that cannot be written.
        if let Some(reason) = reason.or_else(|| session.lasting_outage()) {
            let _ = std::fs::write(contact, reason);
        } else if session.has_answered() {
            let _ = std::fs::File::create_new(contact);
        }
    }

    /// Saves a part in which the selected cases are in error, until [`Self::end`] replaces it. The
    /// case of a killed process then counts as an error, and not as one that a filter left out.
    pub fn begin(&self, session: &Session, selected: &[&Case]) -> Result<()> {
        let Self::Part { file, .. } = self else {
            return Ok(());
        };
        let (file, reason) = (file.clone(), "its process ended before it did");
        let unfinished =
            |case: &&Case| session.without_running(case, Outcome::Error, reason.to_owned());
        let results = session.results(Evidence::Suite, selected.iter().map(unfinished).collect());
        output::keep_up_to_date(session, results, move |results| save_part(results, &file))
    }

    /// Saves the final results, prints their summary, and returns the exit code.
    pub fn end(&self, results: &Results, printed: &HashSet<String>) -> Result<Exit> {
        let path = match self {
            Self::Folder(folder) => return Ok(output::publish_except(printed, results, folder)),
            Self::Part { file, .. } => file,
        };
        save_part(results, path)?;
        results.unrestored.iter().for_each(console::say_to_stderr);
        for incident in &results.incidents {
            console::say_to_stderr(format_args!("Incident: {}", incident.message));
        }
        console::say(format_args!(
            "Merge the parts with: consent-check report {}",
            path.ancestors().nth(2).unwrap_or(path).display()
        ));
        // One part has no verdict. `report` gives the verdict of the whole run.
        if results.unrestored.is_empty() && !results.has_shared_patient() {
            Ok(Exit::Success)
        } else {
            Ok(Exit::Incomplete)
        }
    }
}

/// Returns the folder that every run reuses, or `None` if each run gets a new one.
fn fixed_folder(is_simulated: bool) -> Result<Option<PathBuf>> {
    let out = variable("CONSENT_CHECK_OUT")?.map(PathBuf::from);
    Ok(out.or(is_simulated.then(|| "reports/simulator".into())))
}

fn save_part(results: &Results, path: &Path) -> Result<()> {
    std::fs::write(path, serde_json::to_vec(results)?)
        .with_context(|| format!("cannot write {}", path.display()))
}
