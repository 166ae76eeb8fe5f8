//! `init` takes the settings for a new project from options and questions, and prints what it
//! wrote.

mod questions;

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};

use super::{Exit, console};
use crate::commands::init::{
    CiSystem, Event, Extras, JobSettings, PASSWORD_VARIABLE, Project, Settings,
};
use crate::transport::config::login::{check_client_id, check_redirect_uri, parse_issuer};
use crate::transport::config::{DEFAULT_FILE, check_contact, check_software};
use questions::{Questions, check_base_url, check_command, check_image, check_name, check_patient};

#[derive(clap::Args)]
#[command(after_help = "\
It asks for what the options leave open, and keeps every file that exists.

Examples:
  consent-check init
  consent-check init --name \"Example Care\" --software ExampleCare/4.2.0 \\
      --contact operations@example.be --patient SSIN --client-id example-care
  consent-check init --with-suite --with-test --ci github     (also later on)
  consent-check init --ci jenkins --test-command \"mvn -B verify\"")]
pub struct Args {
    /// The folder to write in
    #[arg(default_value = ".")]
    folder: PathBuf,
    #[command(flatten)]
    settings: SettingsArgs,
    #[command(flatten)]
    extras: ExtrasArgs,
    /// Ask nothing; leave blanks in the configuration
    #[arg(long)]
    no_input: bool,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Configuration")]
struct SettingsArgs {
    /// Your organisation
    #[arg(long, value_parser = check_name)]
    name: Option<String>,
    /// The software under test
    #[arg(long, value_name = "NAME/VERSION", value_parser = check_software)]
    software: Option<String>,
    /// An e-mail address for emergencies
    #[arg(long, value_name = "ADDRESS", value_parser = check_contact)]
    contact: Option<String>,
    /// The test patient of the actor `citizen`
    // The SSIN has no `value_parser`, because clap's error message would repeat the number.
    #[arg(long, value_name = "SSIN")]
    patient: Option<String>,
    /// The service [default: eHealth's acceptance environment]
    #[arg(long, value_name = "URL", value_parser = check_base_url)]
    base_url: Option<String>,
    /// Your I.AM Connect client [default: no login; the token comes from CITIZEN_TOKEN]
    #[arg(long, value_name = "ID", value_parser = check_client_id)]
    client_id: Option<String>,
    /// The client's realm [default: /auth/realms/healthcare on the service's host]
    #[arg(long, value_name = "URL", requires = "client_id", value_parser = parse_issuer)]
    issuer: Option<url::Url>,
    /// A redirect URI registered for the client [default: a free port on 127.0.0.1]
    #[arg(long, value_name = "URL", requires = "client_id", value_parser = check_redirect_uri)]
    redirect_uri: Option<String>,
    /// The keystore or PEM key of a confidential client
    #[arg(long, value_name = "FILE", requires = "client_id")]
    keystore: Option<String>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Further files")]
struct ExtrasArgs {
    /// Copy the built-in suite to suite/, for editing
    #[arg(long)]
    with_suite: bool,
    /// Write tests/consent.rs, which runs the suite under `cargo test`
    #[arg(long)]
    with_test: bool,
    #[command(flatten)]
    jobs: JobArgs,
}

#[derive(clap::Args)]
#[group(id = "jobs")]
struct JobArgs {
    /// Write jobs for this CI system
    #[arg(long, value_name = "SYSTEM", ignore_case = true)]
    ci: Option<CiSystem>,
    /// Your own tests, which a job runs on the simulator on every push
    #[arg(long, value_name = "COMMAND", requires = "ci", value_parser = check_command)]
    test_command: Option<String>,
    /// The container image that those tests need [default: your usual image or agent]
    #[arg(long, value_name = "IMAGE", requires = "ci", value_parser = check_image)]
    test_image: Option<String>,
}

pub fn main(args: Args) -> Result<Exit> {
    let mut settings = Settings::from(args.settings);
    let mut extras = Extras::from(args.extras);
    let mut project = Project::new(&args.folder, print_event);
    let is_new = project.configuration_file().is_none();
    if is_new {
        let patient = settings.patient.as_deref().map(check_patient).transpose();
        settings.patient = patient.map_err(|help| anyhow!("--patient is not an SSIN: {help}"))?;
        if !args.no_input && !settings.blanks().is_empty() {
            Questions::default().complete(&mut settings, &mut extras);
        }
    }
    project.write_files(&settings, &extras)?;
    if is_new {
        console::say(next_steps(&args.folder, &settings, project.run_options()));
    }
    Ok(Exit::Success)
}

impl From<SettingsArgs> for Settings {
    fn from(args: SettingsArgs) -> Self {
        Self {
            name: args.name,
            software: args.software,
            contact: args.contact,
            patient: args.patient,
            base_url: args.base_url,
            client_id: args.client_id,
            issuer: args.issuer,
            redirect_uri: args.redirect_uri,
            keystore: args.keystore,
        }
    }
}

impl From<ExtrasArgs> for Extras {
    fn from(args: ExtrasArgs) -> Self {
        Self {
            with_suite: args.with_suite,
            with_test: args.with_test,
            jobs: JobSettings {
                ci: args.jobs.ci,
                test_command: args.jobs.test_command,
                test_image: args.jobs.test_image,
            },
        }
    }
}

fn print_event(event: Event<'_>) {
    console::say(match event {
        Event::Wrote(name) => format!("wrote  {name}"),
        Event::AlreadyExists(name) => format!("kept   {name}, which already exists"),
        Event::Note(text) => format!("       {text}"),
    });
}

fn next_steps(folder: &Path, settings: &Settings, run_options: &str) -> String {
    let mut steps = Vec::new();
    if folder.as_os_str() != "." {
        steps.push(format!("go to {}", folder.display()));
    }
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
    format!("\nNext:\n  {}", steps.join("\n  "))
}
