//! `client` runs the scenarios against the partner's software, through its adapter or the guided page.

mod guided;

use std::borrow::Cow;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use tokio::runtime::Runtime;

use super::options::SelectionArgs;
use super::progress::Progress;
use super::{Exit, console, output};
use crate::consent::client::{Options, in_running_order};
use crate::frontend::scenarios;
use crate::report::folder::InUse;
use crate::report::folder::lock::Writer;
use crate::report::{self, terminal};
use crate::results::Redactor;
use crate::suite::{Origin, Suite};
use crate::transport::config::{TargetSelector, Tester};

#[derive(clap::Args)]
#[command(after_help = "\
Without a COMMAND, this opens a guided page, at which you test the software through its own screens.
The COMMAND is an adapter: a small program around your own client code. It reads one call from each
line of its input, and writes one reply. `consent-check init --adapter python` writes one to start from.

Examples:
  consent-check client --out reports/screens
  consent-check client -- python3 adapter/adapter.py
  consent-check client --strict --out reports/software -- java -jar adapter.jar
  consent-check client history --seed 7 -- node adapter.js

Exit code: 0 passed or partial, 1 failed, 2 nothing was tested, 3 incomplete.")]
pub struct Args {
    /// The folder for the reports; a guided round that it holds goes on [default: a new dated one under reports/]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Count warnings as failures
    #[arg(long)]
    strict: bool,
    /// Draw the SSINs and the dates from this number [default: a new one]
    #[arg(long, value_name = "N")]
    seed: Option<u32>,
    /// A folder with cases/ [default: the scenarios in the binary]
    #[arg(long, value_name = "DIR")]
    suite: Option<PathBuf>,
    /// Take the waivers and your name from this file [default: $CONSENT_CHECK_CONFIG, else ./consent-check.yaml if there is one]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Do not mask the drawn SSINs in the output and the reports
    #[arg(long)]
    show_ssin: bool,
    #[command(flatten)]
    selection: SelectionArgs,
    #[command(flatten)]
    page: guided::PageArgs,
    /// The adapter, and its arguments
    #[arg(last = true, value_name = "COMMAND", help_heading = "Arguments")]
    command: Vec<OsString>,
}

pub fn main(args: Args) -> Result<Exit> {
    if args.command.is_empty() {
        return guided::main(&args);
    }
    args.retire_run()?;
    let (tester, suite) = args.load()?;
    let selected = in_running_order(args.selection.select_scenarios(&suite)?);
    let seed = args.seed.unwrap_or_else(scenarios::new_seed);
    let options = Options {
        seed,
        strict: args.strict,
        show_ssins: args.show_ssin,
        tester,
        repeat: repeater(&args, seed),
    };
    let runtime = Runtime::new()?;
    let mut run = scenarios::start(&runtime, suite.clone(), &args.command, options)?;
    let folder = output::report_folder(args.out.as_deref(), Writer::Run)?;
    let unfinished = run.results(Vec::new()).unfinished().judged();
    report::write(&unfinished, &folder).map_err(|error| Exit::Incomplete.after(error))?;

    console::say(terminal::heading(&unfinished.target));
    let (progress, mut cases) = (Progress::new(selected.len()), Vec::new());
    for scenario in selected {
        let case = run.run(scenario);
        progress.advance();
        if !case.not_run {
            progress.say(terminal::case_line(&case));
        }
        cases.push(case);
    }
    let results = run.results(cases);
    drop((progress, run));
    Ok(output::publish(&results, &folder))
}

impl Args {
    fn retire_run(&self) -> Result<()> {
        let in_use = InUse {
            suite: self.suite.as_deref(),
            nextest_run: None,
        };
        output::retire_run(self.out.as_deref(), in_use)
    }

    fn load(&self) -> Result<(Tester, Arc<Suite>)> {
        let selector = TargetSelector {
            config: self.config.clone(),
            base_url: None,
        };
        let tester = selector.or_variables()?.load_tester()?;
        Ok((
            tester,
            scenarios::load(self.suite.clone().map_or(Origin::BuiltIn, Origin::Folder))?,
        ))
    }
}

/// Returns the function that writes the command which runs one scenario again.
fn repeater(args: &Args, seed: u32) -> Box<dyn Fn(&str) -> String + Send> {
    let mut rest = format!("--exact --seed {seed}");
    rest.extend(args.strict.then_some(" --strict"));
    rest.extend(
        args.suite
            .iter()
            .map(|suite| format!(" --suite {}", quoted(&suite.to_string_lossy()))),
    );
    let words: Vec<_> = args
        .command
        .iter()
        .map(|word| word.to_string_lossy())
        .collect();
    // The command goes into reports, and may hold `--password VALUE` or `PASSWORD=VALUE`.
    let redactor = Redactor::default();
    for pair in words
        .windows(2)
        .filter(|pair| pair[0].starts_with('-') && !pair[0].contains('='))
    {
        redactor.add_field(pair[0].trim_start_matches('-'), &pair[1]);
    }
    for (name, value) in words.iter().filter_map(|word| word.split_once('=')) {
        redactor.add_field(name.trim_start_matches('-'), value);
    }
    let words: Vec<_> = words
        .iter()
        .map(|word| quoted(&redactor.text(word)).into_owned())
        .collect();
    let adapter = words.join(" ");
    Box::new(move |name| format!("consent-check client {} {rest} -- {adapter}", quoted(name)))
}

/// Quotes a word for a shell. Double quotes serve on Windows too, so they are preferred.
fn quoted(word: &str) -> Cow<'_, str> {
    let is_plain = |c: char| c.is_alphanumeric() || "-_./:=,@+".contains(c);
    let is_special = |c: char| "\"$`!".contains(c) || c == '\\' && cfg!(unix);
    if !word.is_empty() && word.chars().all(is_plain) {
        word.into()
    } else if word.contains(is_special) {
        format!("'{}'", word.replace('\'', r"'\''")).into()
    } else {
        format!("\"{word}\"").into()
    }
}
