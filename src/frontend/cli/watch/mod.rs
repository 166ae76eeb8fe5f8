//! `watch` runs a proxy between the partner's software and the service, and judges both.

mod live;

use std::ffi::OsString;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use tokio::sync::oneshot;
use tokio::time::{sleep, timeout};

use super::command::{self, Ending, UserCommand};
use super::options::{OpenApiArgs, SuiteArgs, TargetArgs};
use super::{Exit, console, output, serve, signals};
use crate::commands::watch::{self, BoundProxy, Observer, Recorder, RunningProxy};
use crate::report;
use crate::report::folder::lock::Writer;
use crate::results::{CaseResult, Finding, Results, Severity, counted};

/// How often the reports are brought up to date while calls come in.
const REPORT_INTERVAL: Duration = Duration::from_secs(10);
/// A second signal within this time is ignored, because a CI runner or a shell may pass one signal
/// on twice.
const DUPLICATE_SIGNAL_WINDOW: Duration = Duration::from_millis(500);

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  consent-check watch --listen 127.0.0.1:8080          in front of the simulator, until Ctrl-C
  consent-check watch --config acceptance.yaml --listen 127.0.0.1:8080 --out reports/calls
  consent-check watch --strict -- npm test             the URL is in $CONSENT_CHECK_BASE_URL
  consent-check watch --record my-suite -- pytest

Exit code: 0 passed, 1 failed, 2 nothing was sent, 3 incomplete.")]
pub struct Args {
    /// The address to listen on [default: a free port on 127.0.0.1]
    #[arg(long, value_name = "ADDR", value_parser = serve::address)]
    listen: Option<SocketAddr>,
    /// The folder for the reports [default: a new dated one under reports/]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Count warnings as failures
    #[arg(long)]
    strict: bool,
    /// Do not mask SSINs in the output and the reports
    #[arg(long)]
    show_ssin: bool,
    /// Turn the traffic into a suite of cases, in this new folder
    #[arg(long, value_name = "DIR")]
    record: Option<PathBuf>,
    /// Run this with the proxy's URL in CONSENT_CHECK_BASE_URL, and end with it
    #[arg(last = true, value_name = "COMMAND")]
    command: Vec<OsString>,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    suite: SuiteArgs,
    #[command(flatten)]
    openapi: OpenApiArgs,
}

pub async fn main(args: Args) -> Result<Exit> {
    output::retire_run(args.out.as_deref(), args.suite.in_use())?;
    let mut connected = args.target.connect().await?;
    let options = crate::runner::Options {
        strict: args.strict,
        show_ssins: args.show_ssin,
        ..crate::runner::Options::default()
    };
    let suite = args.suite.load_with_contract(&mut connected.target)?;
    let description = args.openapi.load(Some(&connected.target))?;
    let session = connected
        .session(suite, options)?
        .with_description(description);
    let address = args.listen.unwrap_or((Ipv4Addr::LOCALHOST, 0).into());
    let bound = BoundProxy::bind(address, session.target().clone()).await?;
    let new_recorder = |folder| Recorder::new(folder, &session.suite().origin);
    let recorder = args.record.as_deref().map(new_recorder).transpose()?;
    let stopped = signals::stop_signal()?;
    let folder = output::report_folder(args.out.as_deref(), Writer::Run)?;
    let observer = Observer::new(&session, &folder, recorder, live::event_handler())?;
    let observer = Arc::new(observer);
    // The first reports are written before any call comes in, so that `report` finds results after
    // a crash.
    report::write(&observer.interim_results(), &folder)
        .map_err(|error| Exit::Incomplete.after(error))?;

    let mut command = UserCommand::new(&args.command, &bound.url);
    if let (Some(command), Some(simulator)) = (&mut command, &connected.simulator) {
        let actors = simulator.actors_at(&bound.origin)?;
        command.set_simulator(&bound.origin, &actors);
    }
    live::welcome(&bound, &session.target_info(), address, command.is_none());
    let proxy = bound.start(observer.clone());
    live::checklist(&observer.checklist());
    let (reporting, end) = oneshot::channel();
    let reporter = tokio::spawn(keep_reports_fresh(observer.clone(), folder.clone(), end));
    let ending = command::run(command, stopped).await?;
    let is_drained = drain(proxy, session.target().network.timeout).await;
    drop(reporting);
    reporter.await?;

    let mut results = observer.results();
    add_ending(&mut results, &ending);
    if !is_drained {
        let cause = "calls were still under way when `watch` ended.";
        results.stopped.get_or_insert(cause.to_owned());
    }
    if let Some(suite) = &args.record {
        let (count, suite) = (observer.recorded_cases(), suite.display());
        let cases = counted(count, "case");
        console::say(match count {
            0 => format!("Nothing was recorded in {suite}: no call was rightly answered."),
            _ => format!("Recorded {cases}: consent-check run --suite {suite}"),
        });
    }
    results.finished_at = jiff::Timestamp::now();
    Ok(output::publish(&results.judged(), &folder))
}

/// Marks the results as stopped if the command was interrupted, or adds a failed case if it failed.
fn add_ending(results: &mut Results, ending: &Ending) {
    if ending.is_interrupted {
        let cause = "the command was interrupted.".to_owned();
        results.stopped.get_or_insert(cause);
    } else if !ending.status.success() {
        // The command line is left out, because it may hold a secret.
        let message = format!("the command failed ({})", ending.status);
        let findings = [Finding::new(Severity::Failure, message)];
        let steps = vec![watch::step("run the command", None, &findings)];
        let title = "The command that made the calls succeeds".to_owned();
        let case = CaseResult::from_steps("client::command".into(), title, steps, false);
        results.cases.push(case);
    }
}

/// Waits for the calls under way, until `limit` passes or the user presses Ctrl-C again. Returns
/// whether they all ended.
async fn drain(proxy: RunningProxy, limit: Duration) -> bool {
    let given_up = async {
        sleep(DUPLICATE_SIGNAL_WINDOW).await;
        console::say_to_stderr("Waiting for the calls under way. Press Ctrl-C to leave them out.");
        match signals::stop_signal() {
            Ok(signal) => drop(timeout(limit, signal).await),
            Err(_) => sleep(limit).await,
        }
    };
    tokio::select! {
        () = proxy.end() => true,
        () = given_up => false,
    }
}

/// Rewrites the reports at intervals if new calls came in, until the sender of `end` is dropped. No
/// write is under way once this function has returned.
async fn keep_reports_fresh(
    observer: Arc<Observer>,
    folder: PathBuf,
    mut end: oneshot::Receiver<()>,
) {
    let mut reported = 0;
    while timeout(REPORT_INTERVAL, &mut end).await.is_err() {
        let exchanges = observer.exchanges();
        if exchanges != reported {
            reported = exchanges;
            let (observer, folder) = (observer.clone(), folder.clone());
            let write = move || report::write(&observer.interim_results(), &folder);
            // An error is ignored here. If it lasts, writing the final reports shows it.
            let _ = tokio::task::spawn_blocking(write).await;
        }
    }
}
