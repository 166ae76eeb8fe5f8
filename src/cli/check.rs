//! `check`: loads the suite and the configuration, and sends nothing.

use anyhow::Result;

use super::options::{SuiteArgs, TargetArgs};
use super::{Exit, console};
use crate::results::{Party, counted};
use crate::run::{Options, Session};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  consent-check check --suite my-suite
  consent-check check --config acceptance.yaml")]
pub struct Args {
    #[command(flatten)]
    suite: SuiteArgs,
    #[command(flatten)]
    target: TargetArgs,
}

pub fn main(args: Args) -> Result<Exit> {
    let mut target = args.target.named()?;
    let suite = args.suite.load(target.as_mut(), false)?;
    if let Some(target) = target {
        Session::new(suite.clone(), target, Options::default())?;
    }
    suite
        .notes
        .iter()
        .for_each(|note| console::say(format_args!("note: {note}")));
    let testable = suite
        .requirements
        .iter()
        .filter(|it| it.binds == Party::Service && it.untestable.is_none());
    for requirement in
        testable.filter(|it| !suite.cases.iter().any(|case| case.covers.contains(&it.id)))
    {
        console::say(format_args!(
            "note: no case covers the requirement `{}`.",
            requirement.id
        ));
    }
    console::say(format_args!(
        "No mistakes in {}; nothing was sent.",
        counted(suite.cases.len(), "case")
    ));
    Ok(Exit::Success)
}
