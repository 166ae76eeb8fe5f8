//! The command line: a file for each subcommand. Only this folder prints and picks exit codes.

mod console;
mod exit;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use exit::Exit;

#[derive(Parser)]
#[command(name = "consent-check", version, about)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {}

pub fn main() -> ExitCode {
    let outcome: anyhow::Result<Exit> = match Cli::parse().command {};
    conclude(outcome)
}

/// An error that reaches this point came before any request, so it is one of usage.
fn conclude(outcome: anyhow::Result<Exit>) -> ExitCode {
    let exit = outcome.unwrap_or_else(|error| {
        console::error(&error);
        Exit::Usage
    });
    exit.into()
}
