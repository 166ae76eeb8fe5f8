//! `-v` and `-vv`: prints the crate's `tracing` events on standard error.

use std::fmt;
use std::io::{self, Write};
use std::time::Instant;

use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::time::FormatTime;
use tracing_subscriber::prelude::*;

use super::console;
use crate::report::one_line;
use crate::results::Redactor;

pub fn start(verbosity: u8) {
    let level = match verbosity {
        0 => return,
        1 => Level::INFO,
        _ => Level::DEBUG,
    };
    let lines = tracing_subscriber::fmt::layer()
        .with_timer(SecondsSince(Instant::now()))
        .with_level(false)
        .with_target(false)
        .with_writer(RedactedEvent::default);
    // Other crates' events are left out, since nobody has checked what they show.
    let own_events = Targets::new().with_target(env!("CARGO_CRATE_NAME"), level);
    let subscriber = tracing_subscriber::registry().with(lines).with(own_events);
    let _ = tracing::subscriber::set_global_default(subscriber);
}

/// Starts each line with the time since the command began, to the millisecond.
struct SecondsSince(Instant);

impl FormatTime for SecondsSince {
    fn format_time(&self, line: &mut Writer<'_>) -> fmt::Result {
        write!(line, "{:7.3}s", self.0.elapsed().as_secs_f64())
    }
}

/// Collects one event, and prints it when it is dropped.
///
/// Exchanges are already redacted with their run's secrets. This pass covers every other event too,
/// and escapes the control characters that a server could use to take over the terminal.
#[derive(Default)]
struct RedactedEvent(Vec<u8>);

impl Write for RedactedEvent {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for RedactedEvent {
    fn drop(&mut self) {
        let event = String::from_utf8_lossy(&self.0);
        let event = Redactor::default().text(&event);
        let lines: Vec<_> = event.lines().map(one_line).collect();
        console::say_to_stderr(lines.join("\n"));
    }
}
