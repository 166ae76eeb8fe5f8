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

/// Runs the program and arguments in `words`, and returns its exit status, or `None` if `stopped`
/// completes first. If `words` is empty, it only waits for `stopped`, which is then a success.
pub async fn run(
    words: &[OsString],
    url: &str,
    simulator: Option<&Simulator>,
    stopped: impl Future<Output = ()>,
) -> Result<Option<ExitStatus>> {
    let Some((program, arguments)) = words.split_first() else {
        stopped.await;
        return Ok(Some(ExitStatus::default()));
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
        status = child.wait() => return Ok(Some(status?)),
    }
    if tokio::time::timeout(GRACE, child.wait()).await.is_err() {
        let _ = child.kill().await;
    }
    Ok(None)
}

/// Adds a failed case to the results if the command failed, or marks them as stopped if it was
/// interrupted.
pub fn add_status(results: &mut Results, status: Option<ExitStatus>) {
    match status {
        Some(status) if status.success() => {}
        Some(status) => {
            // The command line is left out, because it may hold a secret.
            let finding = Finding::new(Severity::Failure, format!("the command failed ({status})"));
            let steps = vec![watch::step("run the command", None, &[finding])];
            let title = "The command that made the calls succeeds".to_owned();
            let case = CaseResult::from_steps("client::command".into(), title, steps, false);
            results.cases.push(case);
        }
        None => {
            let cause = "the command was interrupted.".to_owned();
            results.stopped.get_or_insert(cause);
        }
    }
}
