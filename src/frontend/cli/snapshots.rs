//! `snapshots` lets the user accept or reject the `.snap.new` files that a run left.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::{Exit, console};
use crate::input::read_text;
use crate::results::counted;
use crate::suite::{Snapshot, expect, pending_snapshots};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  consent-check snapshots review --suite my-suite
  consent-check snapshots accept --suite my-suite")]
pub struct Args {
    action: Action,
    /// The folder with cases/ and snapshots/
    #[arg(long, value_name = "DIR", default_value = ".")]
    suite: PathBuf,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Action {
    /// Show each change, and ask
    Review,
    /// Take every change
    Accept,
    /// Discard every change
    Reject,
}

pub fn main(args: Args) -> Result<Exit> {
    let pending = pending_snapshots(&args.suite)?;
    let mut left = 0;
    for snapshot in &pending {
        let accepted = snapshot.with_extension("");
        let origin = source_case(snapshot).map(|case| format!(", from {case}"));
        let path = accepted.display();
        console::say_untrusted(&format!("{path}{}", origin.unwrap_or_default()));
        console::say(diff(&accepted, snapshot)?);
        let action = match args.action {
            Action::Review => ask()?,
            decided => decided,
        };
        let (outcome, word) = match action {
            Action::Accept => (fs::rename(snapshot, &accepted), "Accepted."),
            Action::Reject => (fs::remove_file(snapshot), "Rejected."),
            Action::Review => (Ok(()), "Left for later."),
        };
        outcome.with_context(|| format!("cannot change {path}"))?;
        left += usize::from(action == Action::Review);
        console::say(format_args!("{word}\n"));
    }
    let decided = counted(pending.len() - left, "snapshot");
    console::say(format_args!("{decided} decided, {left} left."));
    Ok(Exit::Success)
}

/// Returns the case file that left this snapshot, which `cargo insta review` shows too.
fn source_case(pending: &Path) -> Option<String> {
    let snapshot = insta::Snapshot::from_file(pending).ok()?;
    snapshot.metadata().source().map(str::to_owned)
}

/// Returns the change as a diff, without the control characters that a terminal would obey.
fn diff(accepted: &Path, pending: &Path) -> Result<String> {
    let old = if accepted.exists() {
        read_text(accepted)?
    } else {
        String::new()
    };
    let new = read_text(pending)?;
    let diff = expect::diff(Snapshot::content_of(&old), Snapshot::content_of(&new));
    Ok(diff.replace(|c: char| c.is_control() && c != '\n', "\u{fffd}"))
}

/// Asks what to do with one change. An empty answer or a closed input gives `Review`, which leaves
/// the change for later.
fn ask() -> Result<Action> {
    loop {
        write!(std::io::stderr(), "[a]ccept, [r]eject or [s]kip? ")?;
        let mut answer = String::new();
        std::io::stdin().read_line(&mut answer)?;
        match answer.trim().to_lowercase().as_str() {
            "a" | "accept" | "y" | "yes" => return Ok(Action::Accept),
            "r" | "reject" => return Ok(Action::Reject),
            "" | "s" | "skip" => return Ok(Action::Review),
            _ => {}
        }
    }
}
