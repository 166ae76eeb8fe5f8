//! `init` takes the settings for a new project from options and questions, and prints what it
//! wrote.

mod questions;

use std::path::PathBuf;

use anyhow::{Result, anyhow};

use super::{Exit, console};
use crate::commands::init::{Extras, PASSWORD_VARIABLE, Project, Settings};
use crate::transport::config::DEFAULT_FILE;
use questions::{Questions, check_patient};

#[derive(clap::Args)]
#[command(after_help = "\
It asks for what the options leave open, and keeps every file that exists.

Examples:
  consent-check init
  consent-check init --adapter python
  consent-check init --name \"Example Care\" --software ExampleCare/4.2.0 \\
      --contact operations@example.be --patient SSIN --client-id example-care
  consent-check init --with-suite --with-test --ci github     (also later on)
  consent-check init --ci jenkins --test-command \"mvn -B verify\"")]
pub struct Args {
    /// The folder to write in
    #[arg(default_value = ".")]
    folder: PathBuf,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    extras: Extras,
    /// Ask nothing; leave blanks in the configuration
    #[arg(long)]
    no_input: bool,
}

pub fn main(args: Args) -> Result<Exit> {
    let (mut settings, mut extras) = (args.settings, args.extras);
    let mut project = Project::new(&args.folder, console::say);
    let is_new = extras.need_configuration(&settings) && project.configuration_file().is_none();
    if is_new {
        let patient = settings.patient.as_deref().map(check_patient).transpose();
        settings.patient = patient.map_err(|help| anyhow!("--patient is not an SSIN: {help}"))?;
        if !args.no_input && !settings.blanks().is_empty() {
            Questions::default().complete(&mut settings, &mut extras);
        }
    }
    project.write_files(&settings, &extras)?;
    let mut steps = extras
        .adapter
        .map_or(Vec::new(), |language| language.next_steps());
    if is_new {
        steps.extend(next_steps(&settings, project.run_options()));
    }
    if !steps.is_empty() {
        if args.folder.as_os_str() != "." {
            steps.insert(0, format!("go to {}", args.folder.display()));
        }
        console::say(format!("\nNext:\n  {}", steps.join("\n  ")));
    }
    Ok(Exit::Success)
}

fn next_steps(settings: &Settings, run_options: &str) -> Vec<String> {
    let mut steps = Vec::new();
    let blanks = settings.blanks().join(", ");
    if !blanks.is_empty() {
        steps.push(format!("fill in {blanks} in {DEFAULT_FILE}"));
    }
    if settings.has_password() {
        steps.push(format!(
            "put the keystore's password in the variable {PASSWORD_VARIABLE}"
        ));
    }
    steps.push(match settings.client_id {
        Some(_) => "consent-check login citizen".to_owned(),
        None => "put an access token in the variable CITIZEN_TOKEN".to_owned(),
    });
    steps.extend(["doctor", "run"].map(|command| format!("consent-check {command}{run_options}")));
    steps
}
