//! Handles Ctrl-C, SIGTERM and a closed terminal, and their counterparts on Windows.

use std::sync::Arc;

use super::{Exit, console};
use crate::runner::Session;

/// Makes the first signal stop the run, which then cleans up. A second signal ends the process at
/// once.
pub fn stop_on_signal(session: &Arc<Session>) -> std::io::Result<()> {
    let (first, session) = (stop_signal()?, Arc::downgrade(session));
    tokio::spawn(async move {
        first.await;
        console::say_to_stderr(
            "Stopping: restoring the patients and writing the report. Press Ctrl-C again to leave that to the next run.",
        );
        if let Some(session) = session.upgrade() {
            session.stop("the run was interrupted");
        }
        // A CI runner or a shell may pass one signal on twice, so a signal within this pause does
        // not count as a second one.
        tokio::time::sleep(std::time::Duration::from_millis(500)).await;
        if let Ok(second) = stop_signal() {
            second.await;
            let unrestored = session.upgrade().map(|session| session.not_put_back());
            for line in unrestored.unwrap_or_default() {
                console::say_to_stderr(format_args!("Not restored: {line}"));
            }
            std::process::exit(Exit::Incomplete as i32);
        }
    });
    Ok(())
}

/// Returns a future that ends at the next signal to stop. Listening starts with this call, and not
/// when the future is first polled.
#[cfg(unix)]
pub fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let hang_up = (!is_under_nohup()).then(|| signal(SignalKind::hangup()));
    let mut hang_up = hang_up.transpose()?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
            Some(()) = async { hang_up.as_mut()?.recv().await } => {}
        }
    })
}

/// Returns whether the process seems to run under `nohup`, which listening for SIGHUP would undo.
/// Linux lists the ignored signals. Elsewhere the only sign is that standard error is not a
/// terminal.
#[cfg(unix)]
fn is_under_nohup() -> bool {
    use std::io::IsTerminal;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    match ignored.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok()) {
        // SIGHUP is signal 1, which is the lowest bit.
        Some(mask) => mask & 1 == 1,
        None => !std::io::stderr().is_terminal(),
    }
}

/// Returns a future that ends at the next Ctrl-C, Ctrl-Break or closing of the console.
#[cfg(windows)]
pub fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::windows;
    let mut interrupt = windows::ctrl_c()?;
    let mut pause = windows::ctrl_break()?;
    let mut close = windows::ctrl_close()?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = pause.recv() => {}
            _ = close.recv() => {}
        }
    })
}
