//! Asks the user for the settings that the options of `init` left open.

use std::io::{BufRead, Write};

use clap::ValueEnum;

use crate::commands::init::{CiSystem, Extras, Settings, check_command, check_image, check_name};
use crate::frontend::cli::console;
use crate::input::{self, InvalidValue};
use crate::transport::config::login::{check_client_id, check_redirect_uri};
use crate::transport::config::{check_contact, check_software, parse_patient};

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
        let question = "Your software, as Name/version";
        self.fill(&mut settings.software, question, check_software);
        let question = "An e-mail address for emergencies";
        self.fill(&mut settings.contact, question, check_contact);
        let question = "The SSIN of your test patient";
        self.fill(&mut settings.patient, question, check_patient);
        let question = "Your I.AM Connect client id, if you have one";
        self.fill(&mut settings.client_id, question, check_client_id);
        if settings.client_id.is_some() {
            let question = "A redirect URI registered for it";
            self.fill(&mut settings.redirect_uri, question, check_redirect_uri);
            let question = "Its keystore, if it is a confidential client";
            self.fill(&mut settings.keystore, question, check_path);
        }
        extras.with_suite = extras.with_suite || self.agrees("Copy the suite, to edit it?");
        extras.with_test =
            extras.with_test || self.agrees("Write tests/consent.rs, for cargo test?");
        if extras.ci.is_none() {
            let question = "Write CI jobs? [github/gitlab/azure/jenkins/No]";
            extras.ci = self.ask(question, check_ci).flatten();
        }
        if extras.ci.is_some() {
            let question = "The command that runs your own tests";
            self.fill(&mut extras.test_command, question, check_command);
            let question = "The container image that they need, if any";
            self.fill(&mut extras.test_image, question, check_image);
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
            let read = std::io::stdin().lock().read_until(b'\n', &mut line);
            if !matches!(read, Ok(1..)) {
                self.input_has_ended = true;
                console::say_to_stderr("");
            }
            let answer = input::decode(&line).map_err(|error| InvalidValue::new(error.to_string()));
            if answer.as_ref().is_ok_and(|text| text.trim().is_empty()) {
                break;
            }
            match answer.and_then(|text| check(text.trim())) {
                Ok(value) => return Some(value),
                Err(help) => console::say_to_stderr(format_args!("  Not quite: {help}.")),
            }
        }
        None
    }
}

pub fn check_patient(text: &str) -> Result<String, InvalidValue> {
    Ok(parse_patient(text)?.as_str().to_owned())
}

/// Accepts the path of a file that exists. Quotes are removed, because Windows adds them when a
/// path is copied.
fn check_path(text: &str) -> Result<String, InvalidValue> {
    let path = text.trim_matches(['"', '\'']);
    if !path.starts_with('~') && !std::path::Path::new(path).is_file() {
        return Err(InvalidValue::new("there is no such file"));
    }
    Ok(path.to_owned())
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
