//! `check` loads the suite and the configuration to find their mistakes, and sends nothing.

use anyhow::Result;

use super::Exit;
use super::console::{say, say_untrusted};
use super::options::{OpenApiArgs, SuiteArgs, TargetArgs};
use crate::commands::compare::Comparison;
use crate::results::counted;
use crate::results::some_of;
use crate::runner::{Options, Session};
use crate::transport::config::NoTarget;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  consent-check check --suite my-suite
  consent-check check --config acceptance.yaml
  consent-check check --openapi swagger.json      list where that file and the suite differ

Exit code: 0 also if they differ, 2 if a file has a mistake.")]
pub struct Args {
    #[command(flatten)]
    suite: SuiteArgs,
    #[command(flatten)]
    openapi: OpenApiArgs,
    #[command(flatten)]
    target: TargetArgs,
}

pub fn main(args: Args) -> Result<Exit> {
    let mut target = args.target.load().or_else(|error| {
        let NoTarget(file) = error.downcast()?;
        say(format!(
            "note: {file} has no `base_url` and no actors, so it serves only `client`."
        ));
        anyhow::Ok(None)
    })?;
    let suite = args.suite.load(target.as_mut(), false)?;
    let description = args.openapi.load(target.as_ref())?;
    if let Some(target) = &target {
        Session::new(suite.clone(), target.clone(), Options::default())?;
    }
    if let Some(description) = description {
        let base_url = target.as_ref().map(|target| target.base_url.url());
        let base_path = base_url.map(|url| url.path().trim_end_matches('/'));
        print_differences(&Comparison::of(&description, &suite, base_path));
    }
    for note in &suite.notes {
        say(format!("note: {note}"));
    }
    for requirement in suite.uncovered_requirements() {
        let id = &requirement.id;
        say(format!("note: no case covers the requirement `{id}`."));
    }
    let mut cases = counted(suite.cases.len(), "case");
    if !suite.scenarios.is_empty() {
        cases += &format!(" and {}", counted(suite.scenarios.len(), "scenario"));
    }
    say(format!("No mistakes in {cases}; nothing was sent."));
    Ok(Exit::Success)
}

/// Lists where the OpenAPI file and the suite differ, grouped by topic.
fn print_differences(comparison: &Comparison) {
    let description = comparison.file;
    let (file, ours) = (&description.file, comparison.ours);
    let mut about: Vec<_> = description.title.iter().cloned().collect();
    if let Some(version) = &description.version {
        about.push(format!("version {version}"));
    }
    about.push(description.spec_version.to_string());
    say_untrusted(&format!("{}: {}", file.name, about.join(", ")));
    say_untrusted(&format!("SHA-256 {}", file.hash));
    let mut last = None;
    for ((topic, text), places) in &comparison.differences {
        if last.replace(topic) != Some(topic) {
            say(format!("\n{}", topic.title()));
        }
        say_untrusted(&format!("  {text}"));
        let places: Vec<_> = places.iter().map(String::as_str).collect();
        if !places.is_empty() {
            say_untrusted(&format!("      in {}", some_of(&places)));
        }
    }
    let differences = match comparison.differences.len() {
        0 => "No difference".to_owned(),
        count => counted(count, "difference"),
    };
    say(format!("\n{differences} between the file and {ours}."));
    let unlisted = comparison.gateway_statuses.iter().map(u16::to_string);
    let unlisted = unlisted.collect::<Vec<_>>().join(" and ");
    if !unlisted.is_empty() {
        say(format!(
            "note: {ours} also expects {unlisted}, which a file need not list."
        ));
    }
    if let Some(note) = &description.note {
        say_untrusted(&format!("note: {note}"));
    }
}
