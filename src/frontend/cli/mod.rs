//! The command line: a file for each subcommand.

mod check;
mod client;
mod command;
mod completions;
mod diff;
mod doctor;
mod dossier;
mod explore;
mod import;
mod init;
mod list;
mod login;
mod logout;
mod options;
mod perf;
mod progress;
mod report;
mod run;
mod schema;
mod selftest;
mod serve;
mod snapshots;
mod verbose;
mod verify;
mod watch;

use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::{Parser, Subcommand};
use futures_util::future::LocalBoxFuture;
use tokio::runtime::Builder;

use crate::frontend::{Exit, conclude, console, output, signals};

#[derive(Parser)]
#[command(name = "consent-check", version, about)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Show each request, retry, wait, lock and token renewal; twice, also headers and bodies
    #[arg(short, long, global = true, action = clap::ArgAction::Count, display_order = 100)]
    verbose: u8,
}

#[derive(Subcommand)]
enum Command {
    /// Test what your own software understands, on the simulator
    Client(client::Args),
    /// Test the service: run the suite and write the reports
    Run(run::Args),
    /// Load and validate a suite; send nothing
    Check(check::Args),
    /// List the cases
    List(list::Args),
    /// Write a configuration to start from
    Init(init::Args),
    /// Start a suite from a Swagger or OpenAPI file
    Import(import::Args),
    /// Check the set-up, without writing to the service
    Doctor(doctor::Args),
    /// Log an actor in through I.AM Connect
    Login(login::Args),
    /// Remove saved logins
    Logout(logout::Args),
    /// Review or accept changed snapshots
    Snapshots(snapshots::Args),
    /// Keep the simulator running, or run a command against it
    Serve(serve::Args),
    /// Measure the four operations
    Perf(perf::Args),
    /// Try generated sequences of calls against a model
    Explore(explore::Args),
    /// Judge your own software's calls, as a proxy
    Watch(watch::Args),
    /// Measure the suite on the simulator's faults and lawful variants
    Selftest(selftest::Args),
    /// Make the PDF, the archive and the e-mail for eHealth
    Dossier(dossier::Args),
    /// Check that a dossier is whole
    Verify(verify::Args),
    /// Compare two runs, or two dossiers
    Diff(diff::Args),
    /// Merge saved results and write the reports again
    Report(report::Args),
    /// Print a completion script for a shell
    Completions(completions::Args),
    /// Print the JSON Schema of a file format, for editors
    Schema(schema::Args),
}

pub fn main() -> ExitCode {
    let cli = Cli::parse();
    verbose::start(cli.verbose);
    conclude(match cli.command {
        Command::Client(args) => client::main(args),
        Command::Run(args) => block_on(run::main, args),
        Command::Check(args) => check::main(args),
        Command::List(args) => list::main(args),
        Command::Init(args) => init::main(args),
        Command::Import(args) => import::main(args),
        Command::Doctor(args) => block_on(doctor::main, args),
        Command::Login(args) => block_on(login::main, args),
        Command::Logout(args) => block_on(logout::main, args),
        Command::Snapshots(args) => snapshots::main(args),
        Command::Serve(args) => serve::main(args),
        Command::Perf(args) => block_on(perf::main, args),
        Command::Explore(args) => block_on(explore::main, args),
        Command::Watch(args) => block_on(watch::main, args),
        Command::Selftest(args) => selftest::main(args),
        Command::Dossier(args) => dossier::main(args),
        Command::Verify(args) => verify::main(args),
        Command::Diff(args) => diff::main(args),
        Command::Report(args) => report::main(args),
        Command::Completions(args) => completions::main(args),
        Command::Schema(args) => schema::main(args),
    })
}

/// Runs a command on one thread, which is enough for a run and costs least. The future is boxed so
/// that the compiler does not generate each command's code three times inside tokio.
fn block_on<A>(command: impl AsyncFnOnce(A) -> Result<Exit>, args: A) -> Result<Exit> {
    let command: LocalBoxFuture<'_, _> = Box::pin(command(args));
    let runtime = Builder::new_current_thread().enable_all().build();
    let runtime = runtime.context("cannot start the runtime")?;
    runtime.block_on(command)
}
