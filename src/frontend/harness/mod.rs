//! Runs a suite under `cargo test` and cargo-nextest, with each case as a test.

mod arguments;
mod destination;
mod scenarios;
mod test_cases;

use std::collections::HashSet;
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use clap::Parser;
use libtest_mimic::FormatSetting;
use tokio::runtime::Runtime;

use crate::consent::connected::{ConnectedTarget, load_suite};
use crate::consent::simulator;
use crate::frontend::{Exit, conclude, console, output, signals};
use crate::report::terminal;
use crate::results::{Evidence, Outcome};
use crate::runner::{self, Session};
use crate::suite::openapi::Description;
use crate::suite::{Case, Origin};
use crate::transport::config::TargetSelector;
use arguments::RunnerArgs;
use destination::Destination;
use test_cases::TestCases;

/// Runs a suite as a test target that has `harness = false`.
///
/// The target is named by `CONSENT_CHECK_CONFIG` or `CONSENT_CHECK_BASE_URL`, else by
/// `consent-check.yaml` in the crate's folder. Reports go to `CONSENT_CHECK_OUT`, else under `reports/`.
///
/// ```no_run
/// fn main() -> std::process::ExitCode {
///     consent_check::Harness::new().run()
/// }
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Harness {
    suite: Option<PathBuf>,
    or_simulator: bool,
    strict: bool,
    adapter: Option<Vec<OsString>>,
}

impl Harness {
    /// Creates a harness that runs the built-in Consent suite.
    pub fn new() -> Self {
        Self::default()
    }

    /// Runs the suite in this folder, which holds `cases/`, in place of the built-in one.
    pub fn suite(mut self, folder: impl Into<PathBuf>) -> Self {
        self.suite = Some(folder.into());
        self
    }

    /// Starts the simulator unless a variable names a target. `consent-check.yaml` is then not looked for.
    pub fn or_simulator(mut self) -> Self {
        self.or_simulator = true;
        self
    }

    /// Tests your own software in place of the service, with each scenario of `consent-check client`
    /// as a test. `adapter` is a program and its arguments.
    ///
    /// The seed comes from `CONSENT_CHECK_SEED`, or is a new one. Reports go to the folder `client`
    /// within `CONSENT_CHECK_OUT`, else within `reports/`.
    ///
    /// ```no_run
    /// fn main() -> std::process::ExitCode {
    ///     consent_check::Harness::new().client(["python3", "adapter/adapter.py"]).run()
    /// }
    /// ```
    pub fn client(mut self, adapter: impl IntoIterator<Item = impl Into<OsString>>) -> Self {
        self.adapter = Some(adapter.into_iter().map(Into::into).collect());
        self
    }

    /// Counts warnings as failures.
    pub fn strict(mut self) -> Self {
        self.strict = true;
        self
    }

    /// Runs the tests that the test runner's arguments select. The exit codes are those of
    /// `consent-check run`.
    #[must_use = "return it from `main`, or a failed suite passes"]
    pub fn run(self) -> ExitCode {
        let runner_args = RunnerArgs::parse();
        if runner_args.format == Some(FormatSetting::Json) {
            console::reserve_stdout();
        }
        if let Some(adapter) = &self.adapter {
            return conclude(scenarios::run(&self, adapter, &runner_args));
        }
        let ended = self.try_run(&runner_args);
        if ended.is_err() && !runner_args.list {
            // An earlier run's reports must not outlive a failed start. An error in clearing them
            // is ignored, so that the user sees the first error.
            let _ = Destination::clear(self.or_simulator, self.suite.as_deref());
        }
        conclude(ended)
    }

    fn try_run(&self, runner_args: &RunnerArgs) -> Result<Exit> {
        let threads = runner_args.threads()?;
        let runtime = Runtime::new()?;
        let mut connected = runtime.block_on(self.connect())?;
        let session = self.session(&mut connected)?;
        let tests = TestCases::select(&session, runner_args, threads, runtime.handle());
        // `cargo test NAME` passes its filter to every test target. On the simulator, a filter that
        // matches no case is therefore not an error.
        let is_simulated = connected.simulator.is_some();
        if !tests.will_run() || tests.selected.is_empty() && is_simulated {
            let _ = tests.run();
            return Ok(Exit::Success);
        }
        if runner_args.ignored {
            // `cargo test -- --ignored` is meant for the crate's own slow tests, so it does not
            // fail here.
            tests.print_as_ignored();
            console::say_to_stderr(
                "No case ran, so there is no verdict and no report: a case is ignored only if it cannot run with this configuration.",
            );
            return Ok(Exit::Success);
        }
        let selected = tests.selected.clone();
        ensure!(
            !selected.is_empty(),
            "no case matches the filter; `--list` shows the names"
        );

        Destination::clear(is_simulated, self.suite.as_deref())?;
        let destination = match Destination::prepare(&session, is_simulated)? {
            Ok(destination) => destination,
            Err(exit) => return Ok(exit),
        };
        destination.begin(&session, &selected)?;
        let is_nextest = matches!(destination, Destination::Part { .. });
        runtime.block_on(claim_patients(&session, &selected, is_nextest))?;
        destination.load_contact(&session);
        record_used_snapshots(&session)?;
        console::say(terminal::heading(&session.target_info()));
        session.forecast(&selected).iter().for_each(console::say);
        let (conclusion, finished) = tests.run();

        destination.save_contact(&session);
        let mut cases = finished.cases;
        let ran: HashSet<String> = cases.iter().map(|case| case.name.clone()).collect();
        // cargo-nextest starts no process for an ignored test, so every part reports on all of those.
        let to_report = if is_nextest {
            session.suite().cases.iter().collect()
        } else {
            selected
        };
        for case in to_report {
            if !ran.contains(&case.name)
                && let Some(reason) = session.skip_reason(case)
            {
                cases.push(session.without_running(case, Outcome::Skipped, reason));
            }
        }
        cases.sort_by(|a, b| a.name.cmp(&b.name));
        let results = runtime.block_on(session.finish(Evidence::Suite, cases));
        let printed = finished.printed_deviations.into_keys().collect();
        match destination.end(&results, &printed)? {
            Exit::Success => Ok(Exit::failed_if(conclusion.has_failed())),
            exit => Ok(exit),
        }
    }

    fn session(&self, connected: &mut ConnectedTarget) -> Result<Arc<Session>> {
        let suite = load_suite(self.origin(), &runner::inputs(&connected.target))?;
        let options = runner::Options {
            strict: self.strict,
            saves_snapshots: output::may_save_snapshots(),
            progress: Some(|line| console::say_to_stderr(line)),
            ..runner::Options::default()
        };
        let description = connected.target.openapi.as_deref().map(Description::load);
        let description = description.transpose()?.map(Arc::new);
        let session = connected.session(suite, options)?;
        Ok(Arc::new(session.with_description(description)))
    }

    fn origin(&self) -> Origin {
        self.suite.clone().map_or(Origin::BuiltIn, Origin::Folder)
    }

    async fn connect(&self) -> Result<ConnectedTarget> {
        let named = TargetSelector::default().or_variables()?;
        let is_named = named.config.is_some() || named.base_url.is_some();
        if self.or_simulator && !is_named {
            return ConnectedTarget::to_simulator(simulator::Options::default()).await;
        }
        let target = named.load()?.context(
            "no target: set CONSENT_CHECK_CONFIG or CONSENT_CHECK_BASE_URL, add consent-check.yaml beside Cargo.toml, or rehearse with `Harness::new().or_simulator()`",
        )?;
        let simulator = None;
        Ok(ConnectedTarget { target, simulator })
    }
}

/// Starts listening for signals, and locks the patients of these cases. Under cargo-nextest each
/// process would have its own rate limit, so the processes also take turns on a target that has
/// one.
async fn claim_patients(session: &Arc<Session>, cases: &[&Case], is_nextest: bool) -> Result<()> {
    signals::stop_on_signal(session)?;
    if is_nextest && session.target().rate.is_some() {
        session.claim_target().await?;
    }
    session.claim_for(cases, output::say_waiting).await
}

/// Tells `cargo insta test --unreferenced` which snapshots the suite uses, so that it does not take
/// them for leftovers.
fn record_used_snapshots(session: &Session) -> Result<()> {
    let list = std::env::var_os("INSTA_SNAPSHOT_REFERENCES_FILE");
    let (Some(list), Origin::Folder(root)) = (list, &session.suite().origin) else {
        return Ok(());
    };
    let folder = std::path::absolute(root)?.join("snapshots");
    let line = |name| format!("{}.snap\n", folder.join(name).display());
    let lines: String = session.suite().snapshots.iter().map(line).collect();
    output::append(list.as_ref(), &lines).context("cannot add to INSTA_SNAPSHOT_REFERENCES_FILE")
}
