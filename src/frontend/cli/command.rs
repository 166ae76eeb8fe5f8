//! Runs the command that follows `--`, for `serve` and `watch`.

use std::ffi::OsString;
use std::process::ExitStatus;
use std::time::Duration;

use anyhow::{Context, Result};
use tokio::process::Command;

use crate::consent::simulator::{CONTROL_PATH, ReadyActor, issuer_for_people};

/// How long the command may go on after Ctrl-C. The signal reaches the command too, and it may want
/// to clean up through the server.
const GRACE: Duration = Duration::from_secs(3);

/// How the user's command ended.
#[derive(Default)]
pub struct Ending {
    pub status: ExitStatus,
    /// Whether a signal to stop came first.
    pub is_interrupted: bool,
}

/// The user's command, with the variables that tell it where to call.
pub struct UserCommand(Command);

impl UserCommand {
    /// Takes a program and its arguments. Returns `None` if `words` is empty.
    pub fn new(words: &[OsString], base_url: &str) -> Option<Self> {
        let (program, arguments) = words.split_first()?;
        let mut command = Command::new(program);
        command
            .args(arguments)
            .env("CONSENT_CHECK_BASE_URL", base_url);
        Some(Self(command))
    }

    /// Adds the URLs and the citizen of a simulator that was started for this command.
    pub fn set_simulator(&mut self, origin: &str, actors: &[ReadyActor]) {
        self.0
            .env("CONSENT_CHECK_ISSUER", issuer_for_people(origin));
        self.0.env(
            "CONSENT_CHECK_CONTROL_URL",
            format!("{origin}{CONTROL_PATH}"),
        );
        for actor in actors {
            if let ("citizen", Some(patient), Some(token)) =
                (actor.name, &actor.patient, &actor.token)
            {
                self.0.env("CONSENT_CHECK_PATIENT", patient.as_str());
                self.0.env("CONSENT_CHECK_TOKEN", token);
            }
        }
    }

    pub fn set_ca_file(&mut self, path: &std::path::Path) {
        self.0.env("CONSENT_CHECK_CA_FILE", path);
    }
}

/// Runs the command to its end, or kills it soon after `stopped` completes. Without a command, this
/// only waits for `stopped`, which is then a success.
pub async fn run(
    command: Option<UserCommand>,
    stopped: impl Future<Output = ()>,
) -> Result<Ending> {
    let Some(UserCommand(mut command)) = command else {
        stopped.await;
        return Ok(Ending::default());
    };
    let mut child = command.kill_on_drop(true).spawn().with_context(|| {
        let program = command.as_std().get_program().display();
        format!("cannot start `{program}`; after `--`, write a program and then its arguments")
    })?;
    let is_interrupted = tokio::select! {
        biased;
        () = stopped => true,
        _ = child.wait() => false,
    };
    if tokio::time::timeout(GRACE, child.wait()).await.is_err() {
        let _ = child.kill().await;
    }
    Ok(Ending {
        status: child.wait().await?,
        is_interrupted,
    })
}

impl Ending {
    /// Returns the exit code. For a command that a signal ended, it is the one that a shell gives.
    pub fn code(&self) -> i32 {
        #[cfg(unix)]
        if let Some(signal) = std::os::unix::process::ExitStatusExt::signal(&self.status) {
            return 128 + signal;
        }
        self.status.code().unwrap_or(1)
    }
}
