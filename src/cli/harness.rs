//! The suite under `cargo test` and cargo-nextest: each case is a test.

use std::collections::{HashMap, HashSet};
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, bail, ensure};
use libtest_mimic::{Arguments, Completion, Failed, Trial};
use tokio::runtime::{Handle, Runtime};

use super::destination::Destination;
use super::options::{self, OpenApiArgs, SuiteArgs};
use super::{Exit, conclude, console, output, signals};
use crate::config::Choice;
use crate::connected::Connected;
use crate::report::terminal;
use crate::results::{CaseResult, Evidence, Outcome, Waived, WaiverStanding, Waivers};
use crate::run::{self, Session};
use crate::suite::{Case, Origin};
use crate::sync::locked;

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
}

/// The tests that have ended.
#[derive(Default)]
struct Finished {
    cases: Vec<CaseResult>,
    /// By deviation: the test that printed its full text.
    told: HashMap<String, String>,
}

impl Harness {
    /// With the built-in Consent suite.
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

    /// Counts warnings as failures.
    pub fn strict(mut self) -> Self {
        self.strict = true;
        self
    }

    /// Obeys the test runner's arguments. The exit codes are those of `consent-check run`.
    #[must_use = "return it from `main`, or a failed suite passes"]
    pub fn run(self) -> ExitCode {
        let arguments = Arguments::from_args();
        let ended = self.try_run(&arguments).inspect_err(|_| {
            if !arguments.list {
                // The first error is the one to tell.
                let _ = Destination::clear(self.or_simulator, self.suite.as_deref());
            }
        });
        conclude(ended)
    }

    fn try_run(&self, arguments: &Arguments) -> Result<Exit> {
        ensure!(
            arguments.test_threads != Some(0),
            "--test-threads must be 1 or more"
        );
        let runtime = Runtime::new()?;
        let mut connected = runtime.block_on(self.connect())?;
        let suite = SuiteArgs {
            suite: self.suite.clone(),
            vars: Vec::new(),
        }
        .load(Some(&mut connected.target), false)?;
        let options = run::Options {
            strict: self.strict,
            saves_snapshots: options::may_save_snapshots(),
            ..run::Options::default()
        };
        let description = OpenApiArgs::default().load(Some(&connected.target))?;
        let session = connected.session(suite.clone(), options)?;
        let session = Arc::new(session.with_description(description));

        let finished = Arc::new(Mutex::new(Finished::default()));
        let mut order = Vec::from_iter(0..suite.cases.len());
        order.sort_by_key(|index| suite.cases[*index].rank);
        let trials: Vec<Trial> = order
            .iter()
            .map(|index| trial(&session, *index, runtime.handle(), &finished))
            .collect();
        let chosen = order
            .iter()
            .map(|index| &suite.cases[*index])
            .zip(&trials)
            .filter(|(_, trial)| !arguments.is_filtered_out(trial));
        let chosen: Vec<&Case> = chosen.map(|(case, _)| case).collect();
        // `cargo test NAME` passes its filter to every target, so a rehearsal must not mind another's.
        let is_rehearsal = connected.simulator.is_some();
        if arguments.list || arguments.bench || chosen.is_empty() && is_rehearsal {
            libtest_mimic::run(arguments, trials).exit_if_failed();
            return Ok(Exit::Success);
        }
        ensure!(
            !chosen.is_empty(),
            "no case matches the filter; `--list` shows the names"
        );

        Destination::clear(is_rehearsal, self.suite.as_deref())?;
        let destination = match Destination::prepare(&session, is_rehearsal)? {
            Ok(destination) => destination,
            Err(exit) => return Ok(exit),
        };
        destination.begin(&session, &chosen)?;
        runtime.block_on(claim(
            &session,
            &chosen,
            matches!(destination, Destination::Part { .. }),
        ))?;
        destination.heed_proxy_refusal(&session);
        note_used_snapshots(&session)?;
        console::say(terminal::heading(&session.target_info()));
        session.forecast(&chosen).into_iter().for_each(console::say);
        let conclusion = libtest_mimic::run(arguments, trials);

        destination.share_proxy_refusal();
        let Finished { mut cases, told } = std::mem::take(&mut *locked(&finished));
        let ran: HashSet<String> = cases
            .iter()
            .map(|it: &CaseResult| it.name.clone())
            .collect();
        let may_be_ignored = destination
            .reports_on(&session, &chosen)
            .into_iter()
            .filter(|case| !ran.contains(&case.name));
        cases.extend(skipped(&session, may_be_ignored));
        cases.sort_by(|a, b| a.name.cmp(&b.name));
        let results = runtime.block_on(session.finish(Evidence::Suite, cases));
        let exit = destination.end(&results, &told.into_keys().collect())?;
        Ok(if exit == Exit::Success && conclusion.has_failed() {
            Exit::Failed
        } else {
            exit
        })
    }

    async fn connect(&self) -> Result<Connected> {
        let named = Choice::default().or_variables()?;
        let is_named = named.config.is_some() || named.base_url.is_some();
        if self.or_simulator && !is_named {
            return Connected::to_simulator(crate::simulator::Options::default()).await;
        }
        match named.or_default_file()?.load()? {
            Some(target) => Ok(Connected {
                target,
                simulator: None,
            }),
            None => bail!(
                "no target: set CONSENT_CHECK_CONFIG or CONSENT_CHECK_BASE_URL, add consent-check.yaml beside Cargo.toml, or rehearse with `Harness::new().or_simulator()`"
            ),
        }
    }
}

async fn claim(session: &Arc<Session>, cases: &[&Case], is_one_of_many: bool) -> Result<()> {
    signals::stop_on_signal(session)?;
    if is_one_of_many && session.target.rate.is_some() {
        session.claim_target().await?;
    }
    session.claim_for(cases, output::say_waiting).await
}

fn trial(
    session: &Arc<Session>,
    index: usize,
    runtime: &Handle,
    finished: &Arc<Mutex<Finished>>,
) -> Trial {
    let case = &session.suite.cases[index];
    // cargo-nextest shows a skip at run time as a pass, so it has to know beforehand.
    let is_ignored = session.skip_reason(case).is_some() && case.checklist.is_none();
    let name = case.name.clone();
    let (session, runtime, finished) = (session.clone(), runtime.clone(), finished.clone());
    let trial = Trial::ignorable_test(name, move || {
        let result = runtime.block_on(session.run_case(&session.suite.cases[index]));
        let mut finished = locked(&finished);
        let completion = completion(&session, &result, &mut finished.told);
        finished.cases.push(result);
        completion
    });
    trial.with_ignored_flag(is_ignored)
}

fn completion(
    session: &Session,
    case: &CaseResult,
    told: &mut HashMap<String, String>,
) -> Result<Completion, Failed> {
    let waiver = session
        .target
        .waivers
        .iter()
        .find(|waiver| matches!(&waiver.subject, Waived::Case(name) if *name == case.name));
    let reason = case.reason.as_deref().unwrap_or_default();
    match (
        waiver.map(|it| it.standing(Some(case), jiff::Timestamp::now())),
        case.outcome,
    ) {
        (Some(WaiverStanding::Applies), _) => Ok(Completion::ignored_with("failed, and is waived")),
        (Some(standing @ (WaiverStanding::Expired | WaiverStanding::Unneeded)), _) => Err(format!(
            "its waiver is {}; remove or renew it in the configuration",
            standing.as_str()
        )
        .into()),
        (_, Outcome::Passed) => Ok(Completion::Completed),
        (_, Outcome::Skipped) if case.checklist.is_none() => Ok(Completion::ignored_with(reason)),
        (_, Outcome::Skipped) => {
            Err(format!("a case of the checklist may not be skipped, but it {reason}").into())
        }
        (_, Outcome::Failed | Outcome::Error) => {
            let results = session.results(Evidence::Suite, vec![case.clone()]);
            let waivers = Waivers::current(&results.waivers);
            match waivers.of_case(case, results.strict) {
                Some(_) if !waivers.leave_error_in(case, results.strict) => {
                    Ok(Completion::Completed)
                }
                _ => Err(terminal::test_failure(&results, case, told).into()),
            }
        }
    }
}

fn skipped<'a>(
    session: &Session,
    cases: impl Iterator<Item = &'a Case>,
) -> impl Iterator<Item = CaseResult> {
    cases.filter_map(|case| {
        Some(session.without_running(case, Outcome::Skipped, session.skip_reason(case)?))
    })
}

/// So that `cargo insta test --unreferenced` does not take the suite's snapshots for leftovers.
fn note_used_snapshots(session: &Session) -> Result<()> {
    let (Some(list), Origin::Folder(root)) = (
        std::env::var_os("INSTA_SNAPSHOT_REFERENCES_FILE"),
        &session.suite.origin,
    ) else {
        return Ok(());
    };
    let folder = std::path::absolute(root)?.join("snapshots");
    let lines: String = session
        .suite
        .snapshots
        .iter()
        .map(|name| format!("{}.snap\n", folder.join(name).display()))
        .collect();
    let file = std::fs::File::options()
        .create(true)
        .append(true)
        .open(list);
    file.and_then(|mut file| file.write_all(lines.as_bytes()))
        .context("cannot add to INSTA_SNAPSHOT_REFERENCES_FILE")
}
