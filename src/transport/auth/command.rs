//! Runs the user's command that prints a token.

use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use tokio::io::AsyncReadExt;
use tokio::process::Command;

use crate::input;
use crate::transport::config::{CommandLine, Secret};

const MAX_OUTPUT_BYTES: u64 = 64 << 10;

/// Runs the command in `folder`, and returns its standard output. Neither the command line nor its
/// error output is ever shown, because either may hold a secret.
pub async fn output(line: &CommandLine, folder: &Path, timeout: Duration) -> Result<String> {
    let mut command = match line {
        CommandLine::Shell(text) => shell(text.expose()),
        CommandLine::Words(words) => {
            let (program, arguments) = words.split_first().context("its `command:` is empty")?;
            let mut command = Command::new(program.expose());
            command.args(arguments.iter().map(Secret::expose));
            command
        }
    };
    let mut child = command
        .current_dir(folder)
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .kill_on_drop(true)
        .spawn()
        .context("its `command:` cannot be started")?;
    let mut printed = Vec::new();
    let run = async {
        if let Some(stdout) = child.stdout.take() {
            let mut limited = stdout.take(MAX_OUTPUT_BYTES);
            limited.read_to_end(&mut printed).await?;
        }
        child.wait().await
    };
    let ended = tokio::time::timeout(timeout, run).await.ok();
    let status =
        ended.with_context(|| format!("its `command:` did not end within {timeout:?}"))??;
    ensure!(
        status.success(),
        "its `command:` failed ({status}); run it by hand to see why"
    );
    input::decode(&printed).context("its `command:` printed no token")
}

#[cfg(not(windows))]
fn shell(text: &str) -> Command {
    let mut command = Command::new("/bin/sh");
    command.args(["-c", text]);
    command
}

#[cfg(windows)]
fn shell(text: &str) -> Command {
    let mut command = Command::new("cmd");
    command.args(["/S", "/C"]).raw_arg(format!("\"{text}\""));
    command
}
