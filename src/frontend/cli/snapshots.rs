//! `snapshots` lets the user accept or reject the `.snap.new` files that a run left.

use std::io::{BufRead, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};

use super::{Exit, console};
use crate::commands::review::PendingSnapshot;
use crate::results::counted;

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
    let pending = PendingSnapshot::find_all(&args.suite)?;
    let mut left = 0;
    for snapshot in &pending {
        let origin = snapshot.source_case().map(|case| format!(", from {case}"));
        let path = snapshot.accepted_path.display();
        console::say_untrusted(&format!("{path}{}", origin.unwrap_or_default()));
        console::say(snapshot.diff()?);
        let action = if args.action == Action::Review {
            ask()?
        } else {
            args.action
        };
        let (outcome, word) = match action {
            Action::Accept => (snapshot.accept(), "Accepted."),
            Action::Reject => (snapshot.reject(), "Rejected."),
            Action::Review => (Ok(()), "Left for later."),
        };
        outcome.with_context(|| format!("cannot change {path}"))?;
        left += usize::from(action == Action::Review);
        console::say(format_args!("{word}\n"));
    }
    console::say(format_args!(
        "{} decided, {left} left.",
        counted(pending.len() - left, "snapshot")
    ));
    Ok(Exit::Success)
}

/// Asks what to do with one change. An empty answer or a closed input gives `Review`, which leaves
/// the change for later.
fn ask() -> Result<Action> {
    loop {
        write!(std::io::stderr(), "[a]ccept, [r]eject or [s]kip? ")?;
        let answer = std::io::stdin()
            .lock()
            .lines()
            .next()
            .transpose()?
            .unwrap_or_default();
        match answer.trim().to_lowercase().as_str() {
            "a" | "accept" | "y" | "yes" => return Ok(Action::Accept),
            "r" | "reject" => return Ok(Action::Reject),
            "" | "s" | "skip" => return Ok(Action::Review),
            _ => {}
        }
    }
}
