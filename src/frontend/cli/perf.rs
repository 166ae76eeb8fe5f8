//! `perf` measures the four operations, for the performance results that eHealth asks for.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;

use super::options::{SuiteArgs, TargetArgs, positive_duration};
use super::progress::{self, Progress};
use super::{Exit, console, output, signals};
use crate::commands::perf::{self, GENTLE, Measurement};
use crate::input::InvalidValue;
use crate::report::folder::lock::Writer;
use crate::report::{self, terminal};
use crate::results::{LoadPlan, Percentile, Thresholds, counted};
use crate::runner;
use crate::transport::config::Target;

const SECONDS_BETWEEN_LINES: u64 = 5;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  consent-check perf --out reports/perf
  consent-check perf --rate 2 --duration 30s --max-p95 800ms
  consent-check perf --reads-only --rate 500 --duration 10s      against a server of your own

Exit code: 0 passed or partial, 1 a wrong answer or a threshold passed, 2 nothing was sent, 3 incomplete.")]
pub struct Args {
    /// The folder for perf.json and perf.html [default: a new dated one under reports/]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The actor whose token and patient are used
    #[arg(long = "as", value_name = "ACTOR", default_value = "citizen")]
    actor: String,
    #[command(flatten)]
    load: LoadArgs,
    #[command(flatten)]
    thresholds: ThresholdArgs,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    suite: SuiteArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Load")]
struct LoadArgs {
    /// Reads a second, of both kinds together [default: 5, or the configuration's rate if lower]
    #[arg(long, value_name = "N", value_parser = number_within(0.01, 1e7))]
    rate: Option<f64>,
    /// For how long reads go out [default: 60s]
    #[arg(long, value_name = "TIME", value_parser = at_most_a_day)]
    duration: Option<Duration>,
    /// The most reads that are under way at once
    #[arg(long, value_name = "N", default_value_t = GENTLE.connections, value_parser = clap::value_parser!(u32).range(1..=1000))]
    connections: u32,
    /// How often to declare and revoke; each write stays in the patient's history
    #[arg(long, value_name = "N", default_value_t = GENTLE.write_cycles, value_parser = clap::value_parser!(u32).range(0..=750))]
    cycles: u32,
    /// Send no writes
    #[arg(long, conflicts_with = "cycles")]
    reads_only: bool,
    /// The pageSize with which the history is read
    #[arg(long, value_name = "N", default_value_t = GENTLE.page_size, value_parser = clap::value_parser!(u32).range(1..))]
    page_size: u32,
    /// eHealth knows of this load (cookbook §6.2.1); allows more than the defaults beyond loopback
    #[arg(long)]
    load_announced: bool,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Thresholds, for each operation")]
struct ThresholdArgs {
    /// The highest median, such as 300ms
    #[arg(long, value_name = "TIME", value_parser = positive_duration)]
    max_p50: Option<Duration>,
    /// The highest 90th percentile
    #[arg(long, value_name = "TIME", value_parser = positive_duration)]
    max_p90: Option<Duration>,
    /// The highest 95th percentile
    #[arg(long, value_name = "TIME", value_parser = positive_duration)]
    max_p95: Option<Duration>,
    /// The highest 99th percentile
    #[arg(long, value_name = "TIME", value_parser = positive_duration)]
    max_p99: Option<Duration>,
    /// The share of requests that may go wrong, incidents included [default: none, but for a few incidents]
    #[arg(long, value_name = "PERCENT", value_parser = percentage)]
    max_errors: Option<f64>,
}

pub async fn main(args: Args) -> Result<Exit> {
    if let Some(out) = &args.out {
        report::perf::retire(out)?;
    }
    let mut connected = args.target.connect().await?;
    let plan = args.load.plan(&connected.target);
    perf::ensure_allowed(&plan, &connected.target, args.load.load_announced)?;
    let suite = args.suite.load_with_contract(&mut connected.target)?;
    let options = runner::Options {
        is_timed: true,
        is_read_only: plan.write_cycles == 0,
        progress: Some(progress::announce),
        ..runner::Options::default()
    };
    let session = Arc::new(connected.session(suite, options)?);
    let measurement = Measurement::new(&session, &args.actor)?;
    signals::stop_on_signal(&session)?;
    session
        .claim([args.actor.as_str()], output::say_waiting)
        .await?;
    let folder = output::report_folder(args.out.as_deref(), Writer::Perf)?;

    console::say(terminal::heading(&session.target_info()));
    console::say(format_args!(
        "As `{}`: {} of a declaration and a revocation, then {} reads a second for {} s.",
        args.actor,
        counted(plan.write_cycles, "cycle"),
        plan.rate,
        plan.duration_s
    ));
    let bar = Progress::new(plan.duration_s.ceil() as usize);
    let (thresholds, show) = (args.thresholds.thresholds(), |counts| show(&counts, &bar));
    let measured = measurement.measure(plan, thresholds, show).await;
    drop(bar);
    let perf = measured.map_err(|error| Exit::Incomplete.after(error))?;
    let written = report::perf::write(&perf, &folder);
    let folder = written.is_ok().then_some(folder.as_path());
    console::say(report::perf::summary(&perf, folder));
    written.map_err(|error| Exit::Incomplete.after(error))?;
    Ok(perf.verdict.into())
}

/// Advances the bar by one second, and prints the counts every few seconds.
fn show(progress: &perf::Progress, bar: &Progress) {
    bar.advance();
    if progress.seconds.is_multiple_of(SECONDS_BETWEEN_LINES) {
        let reads = counted(progress.reads, "read");
        let errors = counted(progress.errors, "error");
        bar.say(format_args!("{:>5} s  {reads}, {errors}", progress.seconds));
    }
}

impl LoadArgs {
    /// Returns the load that the options ask for, with defaults that respect the target's rate.
    fn plan(&self, target: &Target) -> LoadPlan {
        let usual_rate = GENTLE.rate.min(target.rate.unwrap_or(GENTLE.rate));
        let duration_s = self.duration.as_ref().map(Duration::as_secs_f64);
        LoadPlan {
            rate: self.rate.unwrap_or(usual_rate),
            duration_s: duration_s.unwrap_or(GENTLE.duration_s),
            connections: self.connections,
            write_cycles: if self.reads_only { 0 } else { self.cycles },
            page_size: self.page_size,
        }
    }
}

impl ThresholdArgs {
    fn thresholds(&self) -> Thresholds {
        let limits = [self.max_p50, self.max_p90, self.max_p95, self.max_p99];
        let limits = Percentile::ALL.into_iter().zip(limits);
        let in_ms = |(percentile, limit): (_, Option<Duration>)| {
            Some((percentile, limit?.as_micros() as f64 / 1000.0))
        };
        Thresholds {
            latency_ms: limits.filter_map(in_ms).collect(),
            error_percent: self.max_errors.unwrap_or_default(),
            allows_incidents: self.max_errors.is_none(),
        }
    }
}

fn number_within(least: f64, most: f64) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| match text.parse() {
        Ok(number) if (least..=most).contains(&number) => Ok(number),
        _ => Err(format!("write a number from {least} to {most}")),
    }
}

fn percentage(text: &str) -> Result<f64, String> {
    number_within(0.0, 100.0)(text.trim_end_matches('%'))
}

fn at_most_a_day(text: &str) -> Result<Duration, InvalidValue> {
    match positive_duration(text)? {
        duration if duration <= Duration::from_hours(24) => Ok(duration),
        _ => Err(InvalidValue::new("it must be a day at most")),
    }
}
