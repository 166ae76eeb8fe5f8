//! `list` prints the names and titles of the cases.

use anyhow::Result;

use super::options::{SelectionArgs, SuiteArgs, TargetArgs};
use super::{Exit, console};
use crate::results::Redactor;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  consent-check list
  consent-check list histories:: --suite my-suite
  consent-check list --scenarios
  consent-check list --tag security --names")]
pub struct Args {
    /// Print the names alone
    #[arg(long)]
    names: bool,
    /// List the scenarios of `client`, in place of the cases of `run`
    #[arg(long)]
    scenarios: bool,
    #[command(flatten)]
    selection: SelectionArgs,
    #[command(flatten)]
    suite: SuiteArgs,
    #[command(flatten)]
    target: TargetArgs,
}

pub fn main(args: Args) -> Result<Exit> {
    // A scenario has no target, so a configuration that is not filled in yet is not in its way.
    let mut target = if args.scenarios {
        None
    } else {
        args.target.load()?
    };
    let suite = args.suite.load(target.as_mut(), false)?;
    let cases = if args.scenarios {
        args.selection.select_scenarios(&suite)?
    } else {
        args.selection.select(&suite)?
    };
    let widths = cases.iter().map(|case| case.name.chars().count());
    let width = widths.max().unwrap_or(0).min(60);
    for case in cases {
        let line = if args.names {
            case.name.clone()
        } else {
            let title = case.title.replace(char::is_control, " ");
            format!("{:width$}  {title}", case.name)
        };
        console::say(Redactor::default().text(&line));
    }
    for note in &suite.notes {
        console::say_to_stderr(format_args!("note: {note}"));
    }
    Ok(Exit::Success)
}
