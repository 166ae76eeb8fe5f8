//! `completions` prints a completion script for a shell.

use anyhow::Result;
use clap::CommandFactory;

use super::{Cli, Exit, console};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  consent-check completions bash > ~/.local/share/bash-completion/completions/consent-check
  consent-check completions powershell >> $PROFILE")]
pub struct Args {
    shell: clap_complete::Shell,
}

pub fn main(args: Args) -> Result<Exit> {
    let (mut command, mut script) = (Cli::command(), Vec::new());
    clap_complete::generate(args.shell, &mut command, "consent-check", &mut script);
    console::say(String::from_utf8_lossy(&script).trim_end());
    Ok(Exit::Success)
}
