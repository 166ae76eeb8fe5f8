//! `check` loads the suite and the configuration to find their mistakes, and sends nothing.

use anyhow::Result;

use super::options::{OpenApiArgs, SuiteArgs, TargetArgs};
use super::{Exit, console};
use crate::commands::compare::Comparison;
use crate::results::counted;
use crate::runner::{Options, Session};
use crate::suite::openapi::Description;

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
    let mut target = args.target.load()?;
    let suite = args.suite.load(target.as_mut(), false)?;
    let description = args.openapi.load(target.as_ref())?;
    if let Some(target) = &target {
        Session::new(suite.clone(), target.clone(), Options::default())?;
    }
    if let Some(description) = description {
        let base_url = target.as_ref().map(|it| it.base_url.url());
        let base_path = base_url.map(|it| it.path().trim_end_matches('/'));
        let comparison = Comparison::of(&description, &suite, base_path);
        differences(&description, &comparison)
            .iter()
            .for_each(|it| console::say_untrusted(it));
    }
    suite
        .notes
        .iter()
        .for_each(|note| console::say(format_args!("note: {note}")));
    for requirement in suite.uncovered_requirements() {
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

/// Returns the lines that list where the OpenAPI file and the suite differ, grouped by topic.
fn differences(description: &Description, comparison: &Comparison) -> Vec<String> {
    let (file, ours) = (&description.file, comparison.ours);
    let version = description
        .version
        .as_ref()
        .map(|it| format!("version {it}"));
    let about = [
        description.title.clone(),
        version,
        Some(description.spec_version.to_string()),
    ];
    let about = Vec::from_iter(about.into_iter().flatten()).join(", ");
    let mut lines = vec![
        format!("{}: {about}", file.name),
        format!("SHA-256 {}", file.hash),
    ];
    let mut last = None;
    for ((topic, text), places) in &comparison.differences {
        if last.replace(topic) != Some(topic) {
            lines.extend([String::new(), topic.title().to_owned()]);
        }
        lines.push(format!("  {text}"));
        let places = Vec::from_iter(places.iter().map(String::as_str));
        lines.extend(
            (!places.is_empty()).then(|| format!("      in {}", crate::report::some_of(&places))),
        );
    }
    lines.push(String::new());
    lines.push(match comparison.differences.len() {
        0 => format!("No difference between the file and {ours}."),
        count => format!(
            "{} between the file and {ours}.",
            counted(count, "difference")
        ),
    });
    let unlisted =
        Vec::from_iter(comparison.gateway_statuses.iter().map(u16::to_string)).join(" and ");
    if !unlisted.is_empty() {
        lines.push(format!(
            "note: {ours} also expects {unlisted}, which a file need not list."
        ));
    }
    lines.extend(description.note.iter().map(|it| format!("note: {it}")));
    lines
}
