//! Parses the arguments of Rust's own test runner, because libtest-mimic's parser accepts only some
//! of them.

use anyhow::{Context, Result, ensure};
use clap::Parser;
use libtest_mimic::{Arguments, ColorSetting, FormatSetting, Trial};

use crate::transport::config::variable;

/// Runs each case of the suite as a test.
#[derive(Parser)]
#[command(args_override_self = true)]
pub struct RunnerArgs {
    /// Run only the tests whose name holds one of these
    filters: Vec<String>,
    /// Leave out the tests whose name holds this
    #[arg(long, value_name = "FILTER")]
    skip: Vec<String>,
    /// A filter is a whole name
    #[arg(long)]
    exact: bool,
    /// Only the tests that the configuration leaves out; they are named, and cannot run
    #[arg(long, conflicts_with = "include_ignored")]
    pub ignored: bool,
    /// Show why each such test is left out
    #[arg(long)]
    include_ignored: bool,
    /// List the tests, and send nothing
    #[arg(long)]
    pub list: bool,
    /// How many tests run at once [default: $RUST_TEST_THREADS, else one for each core]
    #[arg(long, value_name = "N")]
    test_threads: Option<usize>,
    /// With json, all else goes to standard error
    #[arg(long)]
    pub format: Option<FormatSetting>,
    /// The same as --format terse
    #[arg(short, long)]
    quiet: bool,
    /// When to colour the output
    #[arg(long)]
    color: Option<ColorSetting>,
    /// Write the runner's output to this file
    #[arg(long, value_name = "PATH")]
    logfile: Option<String>,
    #[arg(long, hide = true)]
    test: bool,
    #[arg(long, hide = true)]
    bench: bool,
    /// These change nothing: no output is captured, no test panics, and the suite sets the order.
    #[arg(long, hide = true, aliases = [
        "nocapture", "show-output", "exclude-should-panic", "force-run-in-process", "report-time", "shuffle",
    ])]
    no_capture: bool,
    #[arg(short = 'Z', long = "shuffle-seed", hide = true)]
    without_effect: Vec<String>,
}

impl RunnerArgs {
    /// Returns the number of threads that `--test-threads` or else `RUST_TEST_THREADS` asks for.
    pub fn threads(&self) -> Result<Option<usize>> {
        const HELP: &str = "--test-threads and RUST_TEST_THREADS must be 1 or more";
        let mut threads = self.test_threads;
        if threads.is_none()
            && let Some(text) = variable("RUST_TEST_THREADS")?
        {
            threads = Some(text.parse().context(HELP)?);
        }
        ensure!(threads != Some(0), HELP);
        Ok(threads)
    }

    /// Converts the arguments for libtest-mimic. It takes only one filter, so with several, each
    /// test that none of them matches is skipped by name.
    pub fn to_libtest_arguments(&self, trials: &[Trial], test_threads: Option<usize>) -> Arguments {
        let with_filter = |filter: Option<&String>| Arguments {
            filter: filter.cloned(),
            skip: self.skip.clone(),
            exact: self.exact,
            ignored: self.ignored,
            include_ignored: self.include_ignored,
            list: self.list,
            test: self.test,
            bench: self.bench && !self.test,
            test_threads,
            format: self.format.or(self.quiet.then_some(FormatSetting::Terse)),
            color: self.color,
            logfile: self.logfile.clone(),
            ..Arguments::default()
        };
        if self.filters.len() < 2 {
            return with_filter(self.filters.first());
        }
        let each: Vec<_> = self.filters.iter().map(Some).map(with_filter).collect();
        let is_left_out = |trial: &&Trial| each.iter().all(|args| args.is_filtered_out(trial));
        let left_out = trials.iter().filter(is_left_out);
        Arguments {
            skip: left_out.map(|trial| trial.name().to_owned()).collect(),
            exact: true,
            ..with_filter(None)
        }
    }
}
