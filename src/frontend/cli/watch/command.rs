//! Decides how long `watch` lasts: it runs the user's command, or waits for Ctrl-C if there is
//! none.

use std::ffi::OsString;
use std::process::ExitStatus;
use std::time::Duration;

use anyhow::{Context, Result};
use tokio::process::Command;

use crate::commands::watch;
use crate::consent::simulator::Simulator;
use crate::results::{CaseResult, Finding, Results, Severity};

/// How long the command may go on after Ctrl-C. The signal reaches the command too, and it may want
/// to clean up through the proxy.
const GRACE: Duration = Duration::from_secs(3);

/// Why `watch` came to an end.
pub enum EndReason {
    /// There was no command, and the user stopped `watch`. This is a normal end.
    Stopped,
    /// The command ended by itself.
    Exited(ExitStatus),
    /// A signal came before the command had ended.
    Interrupted,
}

/// Runs the program and arguments in `words` until the program exits or `stopped` completes. If
/// `words` is empty, it only waits for `stopped`.
pub async fn run(
    words: &[OsString],
    url: &str,
    simulator: Option<&Simulator>,
    stopped: impl Future<Output = ()>,
) -> Result<EndReason> {
    let Some((program, arguments)) = words.split_first() else {
        stopped.await;
        return Ok(EndReason::Stopped);
    };
    let mut command = Command::new(program);
    command.args(arguments).env("CONSENT_CHECK_BASE_URL", url);
    // The command has no other way to get a patient and a token from a simulator that was started
    // for it.
    for actor in simulator
        .into_iter()
        .flat_map(|simulator| simulator.actors.clone())
    {
        if let ("citizen", Some(patient), Some(token)) = (actor.name, actor.patient, actor.token) {
            command.env("CONSENT_CHECK_PATIENT", patient.as_str());
            command.env("CONSENT_CHECK_TOKEN", token);
        }
    }
    let mut child = command.kill_on_drop(true).spawn().with_context(|| {
        let program = program.display();
        format!("cannot start `{program}`; after `--`, write a program and then its arguments")
    })?;
    tokio::select! {
        biased;
        () = stopped => {}
        status = child.wait() => return Ok(EndReason::Exited(status?)),
    }
    if tokio::time::timeout(GRACE, child.wait()).await.is_err() {
        let _ = child.kill().await;
    }
    Ok(EndReason::Interrupted)
}

impl EndReason {
    /// Adds a failed case to the results if the command failed, or marks them as stopped if it was
    /// interrupted.
    pub fn add_to(&self, results: &mut Results) {
        match self {
            Self::Stopped => {}
            Self::Exited(status) if status.success() => {}
            Self::Exited(status) => results.cases.push(failed_command(*status)),
            Self::Interrupted => {
                let cause = "the command was interrupted.".to_owned();
                results.stopped.get_or_insert(cause);
            }
        }
    }
}

/// Builds the failed case for a command. The command line is left out, because it may hold a
/// secret.
fn failed_command(status: ExitStatus) -> CaseResult {
    let finding = Finding::new(Severity::Failure, format!("the command failed ({status})"));
    let step = watch::step("run the command", None, &[finding]);
    let title = "The command that made the calls succeeds".to_owned();
    CaseResult::from_steps("client::command".to_owned(), title, vec![step], false)
}
