//! Runs the scenarios of `client` under a test runner, with each scenario as a test.

use std::ffi::OsString;
use std::sync::Arc;

use anyhow::{Context, Result};
use libtest_mimic::Trial;
use parking_lot::Mutex;
use tokio::runtime::Runtime;

use super::Harness;
use super::arguments::RunnerArgs;
use super::destination::Destination;
use super::test_cases::TestResults;
use crate::consent::client::{Adapter, ClientRun, Options, in_running_order};
use crate::frontend::{Exit, console, scenarios};
use crate::report::terminal;
use crate::suite::{Case, Suite};
use crate::transport::config::{TargetSelector, variable};

/// What the tests share. The run is there only while they are running.
type Shared = Arc<Mutex<(Option<ClientRun<Adapter>>, TestResults)>>;

pub fn run(harness: &Harness, adapter: &[OsString], runner_args: &RunnerArgs) -> Result<Exit> {
    let clear = || Destination::clear_for_scenarios(harness.suite.as_deref());
    // An earlier run's reports must not outlive a failed start.
    let (suite, options) =
        prepare(harness).inspect_err(|_| drop((!runner_args.list).then(clear)))?;
    let shared = Shared::default();
    let all = in_running_order(&suite.scenarios);
    let trial = |scenario: &&Case| {
        let (name, shared, suite) = (scenario.name.clone(), shared.clone(), suite.clone());
        let waivers = options.tester.waivers.clone();
        Trial::ignorable_test(name.clone(), move || {
            let (run, finished) = &mut *shared.lock();
            let scenario = suite
                .scenarios
                .iter()
                .find(|scenario| scenario.name == name);
            let (run, scenario) = run
                .as_mut()
                .zip(scenario)
                .ok_or("the adapter is not running")?;
            finished.add(run.run(scenario), &waivers, |case| run.results(vec![case]))
        })
    };
    let trials: Vec<_> = all.iter().map(trial).collect();
    // The adapter takes one call at a time.
    let arguments = runner_args.to_libtest_arguments(&trials, Some(1));
    let selected =
        std::iter::zip(all, &trials).filter(|(_, trial)| !arguments.is_filtered_out(trial));
    let selected: Vec<_> = selected.map(|(scenario, _)| scenario).collect();
    // `cargo test NAME` passes its filter to every test target, so it may match no scenario.
    if arguments.list || arguments.bench || selected.is_empty() {
        let _ = libtest_mimic::run(&arguments, trials);
        return Ok(Exit::Success);
    }

    let (out, runtime) = (clear()?, Runtime::new()?);
    let run = scenarios::start(&runtime, suite.clone(), adapter, options)?;
    let if_killed = run.results_if_killed(&selected);
    console::say(terminal::heading(&if_killed.target));
    let destination = Destination::for_scenarios(&out, if_killed)?;
    shared.lock().0 = Some(run);
    let conclusion = libtest_mimic::run(&arguments, trials);

    let (run, finished) = std::mem::take(&mut *shared.lock());
    let results = run
        .context("the adapter is not running")?
        .results(finished.cases);
    let printed = finished.printed_deviations.into_keys().collect();
    match destination.end(&results, &printed)? {
        Exit::Success => Ok(Exit::failed_if(conclusion.has_failed())),
        exit => Ok(exit),
    }
}

fn prepare(harness: &Harness) -> Result<(Arc<Suite>, Options)> {
    let seed = seed()?;
    let options = Options {
        seed,
        strict: harness.strict,
        show_ssins: false,
        tester: TargetSelector::default().or_variables()?.load_tester()?,
        repeat: Box::new(move |name| {
            format!("CONSENT_CHECK_SEED={seed} cargo test -- --exact '{name}'")
        }),
    };
    Ok((scenarios::load(harness.origin())?, options))
}

fn seed() -> Result<u32> {
    if let Some(seed) = variable("CONSENT_CHECK_SEED")? {
        return seed
            .trim()
            .parse()
            .context("CONSENT_CHECK_SEED must be a whole number, as a report states it");
    }
    // The processes of one cargo-nextest run draw from one seed.
    if let Some(run) = variable("NEXTEST_RUN_ID")? {
        let digits: String = run
            .chars()
            .filter(char::is_ascii_hexdigit)
            .take(4)
            .collect();
        return Ok(u32::from_str_radix(&digits, 16).unwrap_or_default());
    }
    Ok(scenarios::new_seed())
}
