//! `import` starts a suite from a Swagger or OpenAPI file, and sends nothing.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::{Exit, console};
use crate::commands::import::{Import, Summary};
use crate::input::InvalidValue;
use crate::results::counted;
use crate::suite::openapi::{Description, slug};

/// At most this many missing variables, and this many operations without a case, are listed.
const MAX_LISTED: usize = 20;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  consent-check import swagger.json --out my-suite
  consent-check import openapi.yaml --out my-suite --as professional

Nothing is sent or fetched, and no file is replaced.")]
pub struct Args {
    /// A Swagger 2.0, OpenAPI 3.0 or OpenAPI 3.1 file, in JSON or YAML
    file: PathBuf,
    /// The folder for the suite
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The actor whose token the cases send, also if the file asks for none [default: citizen]
    #[arg(long = "as", value_name = "ACTOR", value_parser = actor_name)]
    actor: Option<String>,
}

fn actor_name(text: &str) -> Result<String, InvalidValue> {
    let is_plain = !text.is_empty() && slug(text) == text.to_lowercase().replace('_', "-");
    let name = is_plain.then(|| text.to_owned());
    name.ok_or_else(|| {
        InvalidValue::new("write a name in small letters, digits and hyphens, such as professional")
    })
}

pub fn main(args: Args) -> Result<Exit> {
    let description = Description::load(&args.file)?;
    let import = Import::of(&description, args.actor.as_deref())?;
    import.write(&args.out)?;
    let summary = &import.summary;
    let mut lines = contents(summary, &args.out);
    let left_out = summary
        .left_out
        .iter()
        .map(|it| format!("note: no case for {it}"));
    lines.extend(left_out.take(MAX_LISTED));
    if let more @ 1.. = summary.left_out.len().saturating_sub(MAX_LISTED) {
        lines.push(format!(
            "note: no case for {}.",
            counted(more, "more operation")
        ));
    }
    lines.extend(description.note.iter().map(|it| format!("note: {it}")));
    if !description.operations.iter().any(|it| it.is_secured()) && summary.actors.is_empty() {
        lines.push(
            "note: the file asks for no token. If the service does, import again with --as ACTOR."
                .to_owned(),
        );
    }
    lines.extend(next_steps(&description, summary, &args.out));
    lines.iter().for_each(|it| console::say_untrusted(it));
    Ok(Exit::Success)
}

/// Returns the lines that say what was written, and how many of the cases are ready to run.
fn contents(summary: &Summary, folder: &Path) -> Vec<String> {
    let mut lines = vec![format!(
        "Wrote {}, {} and {} to {}",
        counted(summary.ready + summary.waiting + summary.drafts, "case"),
        counted(summary.schemas, "schema"),
        counted(summary.requirements, "requirement"),
        folder.display()
    )];
    let mut missing = Vec::from_iter(summary.missing.iter().map(|it| &**it).take(MAX_LISTED));
    missing.extend((summary.missing.len() > MAX_LISTED).then_some("…"));
    let kinds = [
        (summary.ready, "ready to run".to_owned()),
        (
            summary.waiting,
            format!(
                "skipped until a variable has a value: {}",
                missing.join(", ")
            ),
        ),
        (
            summary.drafts,
            "skipped as drafts, since they may change data".to_owned(),
        ),
    ];
    let kinds = kinds.into_iter().filter(|(count, _)| *count > 0);
    lines.extend(kinds.map(|(count, what)| format!("{count:>5} {what}")));
    lines
}

fn next_steps(description: &Description, summary: &Summary, folder: &Path) -> Vec<String> {
    let mut lines = vec![String::new(), "Next:".to_owned()];
    for (actor, names_patient) in &summary.actors {
        let patient = if *names_patient {
            " and a test patient"
        } else {
            ""
        };
        lines.push(format!(
            "  give the actor `{actor}` a token{patient} in consent-check.yaml"
        ));
    }
    let base_path = description.base_paths.iter().find(|it| !it.is_empty());
    let ending = base_path.map(|it| format!("; in the file it ends in {it}"));
    lines.push(format!(
        "  find the URL of the service's test environment{}",
        ending.unwrap_or_default()
    ));
    let variable = summary
        .missing
        .first()
        .map(|it| format!(" --var {it}=VALUE"));
    lines.push(format!(
        "  consent-check run --suite {} --base-url URL{}",
        folder.display(),
        variable.unwrap_or_default()
    ));
    lines
}
