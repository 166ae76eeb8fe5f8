//! What `watch` lasts for: the user's command, or the time until Ctrl-C.

use std::ffi::OsString;
use std::process::ExitStatus;
use std::time::Duration;

use anyhow::{Context, Result};
use tokio::process::Command;

use crate::results::{CaseResult, Finding, Phase, Results, Severity, StepResult};
use crate::simulator::Simulator;

/// Ctrl-C reaches the command too, and it may want to clean up through the proxy.
const GRACE: Duration = Duration::from_secs(3);

pub enum Ending {
    /// There was no command, and the user had seen enough.
    Stopped,
    Exited(ExitStatus),
    Interrupted,
}

/// `words` is empty if there is no command.
pub async fn run(
    words: &[OsString],
    url: &str,
    simulator: Option<&Simulator>,
    stopped: impl Future<Output = ()>,
) -> Result<Ending> {
    let Some((program, arguments)) = words.split_first() else {
        stopped.await;
        return Ok(Ending::Stopped);
    };
    let mut command = Command::new(program);
    command.args(arguments).env("CONSENT_CHECK_BASE_URL", url);
    command.envs(simulator.map(citizen).unwrap_or_default());
    let mut child = command.kill_on_drop(true).spawn().with_context(|| {
        let program = program.display();
        format!("cannot start `{program}`; after `--`, write a program and then its arguments")
    })?;
    tokio::select! {
        biased;
        () = stopped => {}
        status = child.wait() => return Ok(Ending::Exited(status?)),
    }
    if tokio::time::timeout(GRACE, child.wait()).await.is_err() {
        let _ = child.kill().await;
    }
    Ok(Ending::Interrupted)
}

/// The command has no other way to know a simulator that was started for it.
fn citizen(simulator: &Simulator) -> Vec<(&'static str, String)> {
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

impl Ending {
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

/// Its words are left out: they may hold a secret.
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
        curl: None,
    };
    let title = "The command that made the calls succeeds".to_owned();
    CaseResult::from_steps("client::command".to_owned(), title, vec![step], false)
}
