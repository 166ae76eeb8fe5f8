//! Decides how long `watch` lasts: it runs the user's command, or waits for Ctrl-C if there is
//! none.

use std::ffi::OsString;
use std::process::ExitStatus;
use std::time::Duration;

use anyhow::{Context, Result};
use tokio::process::Command;

use crate::consent::simulator::Simulator;
use crate::results::{CaseResult, Finding, Phase, Results, Severity, StepResult};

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
    command.envs(simulator.map(citizen_variables).unwrap_or_default());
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

/// Returns the environment variables with the citizen's SSIN and token. The command has no other
/// way to get them from a simulator that was started for it.
fn citizen_variables(simulator: &Simulator) -> Vec<(&'static str, String)> {
    let citizen = simulator
        .actors()
        .into_iter()
        .find(|it| it.name == "citizen");
    let variables = citizen.and_then(|it| {
        Some(vec![
            ("CONSENT_CHECK_PATIENT", it.patient?.as_str().to_owned()),
            ("CONSENT_CHECK_TOKEN", it.token?),
        ])
    });
    variables.unwrap_or_default()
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
    let step = StepResult {
        name: "run the command".to_owned(),
        phase: Phase::Test,
        actor: None,
        sections: Vec::new(),
        exchanges: Vec::new(),
        findings: vec![Finding::new(
            Severity::Failure,
            format!("the command failed ({status})"),
        )],
        used_at: None,
        curl: None,
        doubt: None,
    };
    let title = "The command that made the calls succeeds".to_owned();
    CaseResult::from_steps("client::command".to_owned(), title, vec![step], false)
}
