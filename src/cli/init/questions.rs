//! Asks for what the options left open.

use std::io::{BufRead, Write};

use clap::ValueEnum;

use super::jobs::{self, Ci, check_command, check_image};
use super::{Extras, Settings};
use crate::cli::console;
use crate::config::login::{check_client_id, check_redirect_uri};
use crate::config::{BaseUrl, check_contact, check_software, environment_of, parse_patient};
use crate::input;
use crate::results::Environment;

type Check<T> = fn(&str) -> Result<T, String>;

#[derive(Default)]
pub struct Questions {
    input_has_ended: bool,
}

impl Questions {
    pub fn complete(&mut self, settings: &mut Settings, extras: &mut Extras) {
        console::tell("Enter alone skips a question; you can edit the file afterwards.");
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

    fn complete_jobs(&mut self, jobs: &mut jobs::Options) {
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

    /// Asks until the answer is right or empty.
    fn ask<T>(&mut self, question: &str, check: Check<T>) -> Option<T> {
        while !self.input_has_ended {
            let _ = write!(std::io::stderr(), "{question}: ");
            let mut line = Vec::new();
            if !matches!(
                std::io::stdin().lock().read_until(b'\n', &mut line),
                Ok(1..)
            ) {
                self.input_has_ended = true;
                console::tell("");
            }
            let answer = input::decode(&line).map_err(|error| error.to_string());
            if answer.as_ref().is_ok_and(|it| it.trim().is_empty()) {
                break;
            }
            match answer.and_then(|it| check(it.trim())) {
                Ok(value) => return Some(value),
                Err(help) => console::tell(format_args!("  Not quite: {help}.")),
            }
        }
        None
    }
}

pub fn check_name(text: &str) -> Result<String, String> {
    match text.trim() {
        "" => Err("write your organisation's name".to_owned()),
        name => Ok(name.to_owned()),
    }
}

pub fn check_patient(text: &str) -> Result<String, String> {
    parse_patient(text).map(|ssin| ssin.as_str().to_owned())
}

pub fn check_base_url(text: &str) -> Result<String, String> {
    let url = BaseUrl::parse(text).map_err(|it| it.to_string())?;
    match environment_of(url.url()) {
        Environment::Production => Err("that is production; leave it out for acceptance".into()),
        _ => Ok(url.to_string()),
    }
}

/// Windows copies a path with quotes around it.
fn check_path(text: &str) -> Result<String, String> {
    let path = text.trim_matches(['"', '\'']);
    match path.starts_with('~') || std::path::Path::new(path).is_file() {
        true => Ok(path.to_owned()),
        false => Err("there is no such file".to_owned()),
    }
}

fn check_yes(text: &str) -> Result<bool, String> {
    match &*text.to_lowercase() {
        "y" | "yes" | "j" | "ja" | "o" | "oui" => Ok(true),
        "n" | "no" | "nee" | "non" => Ok(false),
        _ => Err("answer yes or no".to_owned()),
    }
}

fn check_ci(text: &str) -> Result<Option<Ci>, String> {
    match (Ci::from_str(text, true), check_yes(text)) {
        (Ok(system), _) => Ok(Some(system)),
        (_, Ok(false)) => Ok(None),
        _ => Err("answer github, gitlab, azure, jenkins or no".to_owned()),
    }
}
