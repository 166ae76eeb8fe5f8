//! Asks the user for the settings that the options of `init` left open, and checks each typed
//! value.

use std::io::{BufRead, Write};

use clap::ValueEnum;

use crate::commands::init::{CiSystem, Extras, JobSettings, Settings};
use crate::frontend::cli::console;
use crate::input::{self, InvalidValue};
use crate::results::Environment;
use crate::transport::config::login::{check_client_id, check_redirect_uri};
use crate::transport::config::{
    BaseUrl, check_contact, check_software, environment_of, parse_patient,
};

/// A function that checks and converts one answer.
type Check<T> = fn(&str) -> Result<T, InvalidValue>;

/// Asks questions on standard error, and reads the answers from standard input until it ends.
#[derive(Default)]
pub struct Questions {
    input_has_ended: bool,
}

impl Questions {
    /// Asks for each setting and extra file that has no value yet.
    pub fn complete(&mut self, settings: &mut Settings, extras: &mut Extras) {
        console::say_to_stderr("Enter alone skips a question; you can edit the file afterwards.");
        self.fill(&mut settings.name, "Your organisation", check_name);
        self.fill(
            &mut settings.software,
            "Your software, as Name/version",
            check_software,
        );
        self.fill(
            &mut settings.contact,
            "An e-mail address for emergencies",
            check_contact,
        );
        self.fill(
            &mut settings.patient,
            "The SSIN of your test patient",
            check_patient,
        );
        self.fill(
            &mut settings.client_id,
            "Your I.AM Connect client id, if you have one",
            check_client_id,
        );
        if settings.client_id.is_some() {
            self.fill(
                &mut settings.redirect_uri,
                "A redirect URI registered for it",
                check_redirect_uri,
            );
            self.fill(
                &mut settings.keystore,
                "Its keystore, if it is a confidential client",
                check_path,
            );
        }
        extras.with_suite = extras.with_suite || self.agrees("Copy the suite, to edit it?");
        extras.with_test =
            extras.with_test || self.agrees("Write tests/consent.rs, for cargo test?");
        self.complete_jobs(&mut extras.jobs);
    }

    fn complete_jobs(&mut self, jobs: &mut JobSettings) {
        if jobs.ci.is_none() {
            let question = "Write CI jobs? [github/gitlab/azure/jenkins/No]";
            jobs.ci = self.ask(question, check_ci).flatten();
        }
        if jobs.ci.is_some() {
            self.fill(
                &mut jobs.test_command,
                "The command that runs your own tests",
                check_command,
            );
            self.fill(
                &mut jobs.test_image,
                "The container image that they need, if any",
                check_image,
            );
        }
    }

    fn fill(&mut self, value: &mut Option<String>, question: &str, check: Check<String>) {
        if value.is_none() {
            *value = self.ask(question, check);
        }
    }

    fn agrees(&mut self, question: &str) -> bool {
        self.ask(&format!("{question} [yes/No]"), check_yes) == Some(true)
    }

    /// Repeats the question until the answer is valid. Returns `None` on an empty answer or at the
    /// end of the input.
    fn ask<T>(&mut self, question: &str, check: Check<T>) -> Option<T> {
        while !self.input_has_ended {
            let _ = write!(std::io::stderr(), "{question}: ");
            let mut line = Vec::new();
            if !matches!(
                std::io::stdin().lock().read_until(b'\n', &mut line),
                Ok(1..)
            ) {
                self.input_has_ended = true;
                console::say_to_stderr("");
            }
            let answer = input::decode(&line).map_err(invalid);
            if answer.as_ref().is_ok_and(|it| it.trim().is_empty()) {
                break;
            }
            match answer.and_then(|it| check(it.trim())) {
                Ok(value) => return Some(value),
                Err(help) => console::say_to_stderr(format_args!("  Not quite: {help}.")),
            }
        }
        None
    }
}

fn invalid(error: impl std::fmt::Display) -> InvalidValue {
    InvalidValue::new(error.to_string())
}

pub fn check_name(text: &str) -> Result<String, InvalidValue> {
    match text.trim() {
        "" => Err(InvalidValue::new("write your organisation's name")),
        name => Ok(name.to_owned()),
    }
}

pub fn check_patient(text: &str) -> Result<String, InvalidValue> {
    Ok(parse_patient(text).map_err(invalid)?.as_str().to_owned())
}

pub fn check_base_url(text: &str) -> Result<String, InvalidValue> {
    let url = BaseUrl::parse(text).map_err(invalid)?;
    match environment_of(url.url()) {
        Environment::Production => Err(InvalidValue::new(
            "that is production; leave it out for acceptance",
        )),
        _ => Ok(url.to_string()),
    }
}

/// Accepts the path of a file that exists. Quotes are removed, because Windows adds them when a
/// path is copied.
fn check_path(text: &str) -> Result<String, InvalidValue> {
    let path = text.trim_matches(['"', '\'']);
    match path.starts_with('~') || std::path::Path::new(path).is_file() {
        true => Ok(path.to_owned()),
        false => Err(InvalidValue::new("there is no such file")),
    }
}

fn check_yes(text: &str) -> Result<bool, InvalidValue> {
    match &*text.to_lowercase() {
        "y" | "yes" | "j" | "ja" | "o" | "oui" => Ok(true),
        "n" | "no" | "nee" | "non" => Ok(false),
        _ => Err(InvalidValue::new("answer yes or no")),
    }
}

fn check_ci(text: &str) -> Result<Option<CiSystem>, InvalidValue> {
    match (CiSystem::from_str(text, true), check_yes(text)) {
        (Ok(system), _) => Ok(Some(system)),
        (_, Ok(false)) => Ok(None),
        _ => Err(InvalidValue::new(
            "answer github, gitlab, azure, jenkins or no",
        )),
    }
}

pub fn check_command(text: &str) -> Result<String, InvalidValue> {
    match text.trim() {
        "" => Err(InvalidValue::new(
            "write the command that runs your tests, like \"mvn -B verify\"",
        )),
        command => Ok(command.to_owned()),
    }
}

pub fn check_image(text: &str) -> Result<String, InvalidValue> {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_./:@".contains(c);
    match text.trim() {
        name if !name.is_empty() && name.chars().all(is_plain) => Ok(name.to_owned()),
        _ => Err(InvalidValue::new(
            "write the name of an image, like maven:3-eclipse-temurin-21",
        )),
    }
}
