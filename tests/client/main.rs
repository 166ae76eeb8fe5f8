//! Tests `client` from the command line, and `Harness::client`. This program is also the adapter
//! that they drive, and a partner's test target.

mod adapter;
mod dossier;
mod guided;
mod process;
mod suite;
#[path = "../support/mod.rs"]
mod support;
mod verdict;

use std::process::{Command, ExitCode};

use libtest_mimic::{Arguments, Trial};
use support::{Finished, Sandbox};

/// Lists the functions of a module as its tests.
macro_rules! tests {
    ($($test:ident),+ $(,)?) => {
        pub const TESTS: &[(&str, fn())] = &[$((stringify!($test), $test)),+];
    };
}
pub(crate) use tests;

fn main() -> ExitCode {
    let words: Vec<String> = std::env::args().collect();
    if let [_, first, mode, ..] = &words[..]
        && first == "adapter"
    {
        adapter::main(mode);
        return ExitCode::SUCCESS;
    }
    if let Ok(mode) = std::env::var("HARNESS_ADAPTER") {
        return consent_check::Harness::new()
            .client([&words[0], "adapter", &mode])
            .run();
    }
    let all = [
        dossier::TESTS,
        guided::TESTS,
        process::TESTS,
        suite::TESTS,
        verdict::TESTS,
    ]
    .concat();
    let trial = |(name, test): (&str, fn())| {
        Trial::test(name, move || {
            test();
            Ok(())
        })
    };
    libtest_mimic::run(
        &Arguments::from_args(),
        all.into_iter().map(trial).collect(),
    )
    .exit_code()
}

/// Makes the command `client OPTIONS --out out -- ADAPTER`, with an adapter in this mode.
fn command(sandbox: &Sandbox, options: &str, mode: &str) -> Command {
    let mut command = sandbox.command(&format!("client {options} --out out --"));
    command
        .arg(std::env::current_exe().unwrap())
        .arg("adapter")
        .args(mode.split(' '))
        .env_remove("TZ");
    command
}

fn client(sandbox: &Sandbox, options: &str, mode: &str) -> Finished {
    Finished::of(&mut command(sandbox, options, mode))
}

/// Returns the requirements to which the run in `out` gives this standing.
fn requirements(sandbox: &Sandbox, standing: &str) -> Vec<String> {
    let results = sandbox.json("out/results.json");
    let rows = results["matrix"].as_array().unwrap().iter();
    let rows = rows.filter(|row| row["standing"] == standing);
    rows.map(|row| row["requirement"].as_str().unwrap().to_owned())
        .collect()
}
