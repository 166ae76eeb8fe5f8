//! `import` starts a suite from a Swagger or OpenAPI file, and sends nothing.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::Exit;
use super::console::{say, say_untrusted};
use crate::commands::import::Import;
use crate::input::InvalidValue;
use crate::results::counted;
use crate::suite::openapi::{Description, Operation, slug};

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
    if text.is_empty() || slug(text) != text.to_lowercase().replace('_', "-") {
        let help = "write a name in small letters, digits and hyphens, such as professional";
        return Err(InvalidValue::new(help));
    }
    Ok(text.to_owned())
}

pub fn main(args: Args) -> Result<Exit> {
    let description = Description::load(&args.file)?;
    let import = Import::of(&description, args.actor.as_deref())?;
    import.write(&args.out)?;
    print_contents(&import, &args.out);
    for operation in import.left_out.iter().take(MAX_LISTED) {
        say_untrusted(&format!("note: no case for {operation}"));
    }
    if let more @ 1.. = import.left_out.len().saturating_sub(MAX_LISTED) {
        let more = counted(more, "more operation");
        say(format!("note: no case for {more}."));
    }
    if let Some(note) = &description.note {
        say_untrusted(&format!("note: {note}"));
    }
    if !description.operations.iter().any(Operation::is_secured) && import.actors.is_empty() {
        say("note: the file asks for no token. If the service does, import again with --as ACTOR.");
    }
    print_next_steps(&description, &import, &args.out);
    Ok(Exit::Success)
}

/// Says what was written, and how many of the cases are ready to run.
fn print_contents(import: &Import, folder: &Path) {
    say_untrusted(&format!(
        "Wrote {}, {} and {} to {}",
        counted(import.ready + import.waiting + import.drafts, "case"),
        counted(import.schemas.len(), "schema"),
        counted(import.requirements.len(), "requirement"),
        folder.display()
    ));
    let mut missing: Vec<_> = import.missing.iter().map(String::as_str).collect();
    if missing.len() > MAX_LISTED {
        missing.splice(MAX_LISTED.., ["…"]);
    }
    let waiting = format!(
        "skipped until a variable has a value: {}",
        missing.join(", ")
    );
    for (count, what) in [
        (import.ready, "ready to run"),
        (import.waiting, &waiting),
        (
            import.drafts,
            "skipped as drafts, since they may change data",
        ),
    ] {
        if count > 0 {
            say_untrusted(&format!("{count:>5} {what}"));
        }
    }
}

fn print_next_steps(description: &Description, import: &Import, folder: &Path) {
    say("\nNext:");
    for (actor, names_patient) in &import.actors {
        let mut line = format!("  give the actor `{actor}` a token");
        if *names_patient {
            line += " and a test patient";
        }
        say_untrusted(&(line + " in consent-check.yaml"));
    }
    let mut line = "  find the URL of the service's test environment".to_owned();
    if let Some(path) = description.base_paths.iter().find(|path| !path.is_empty()) {
        line += &format!("; in the file it ends in {path}");
    }
    say_untrusted(&line);
    let mut line = format!(
        "  consent-check run --suite {} --base-url URL",
        folder.display()
    );
    if let Some(name) = import.missing.first() {
        line += &format!(" --var {name}=VALUE");
    }
    say_untrusted(&line);
}
