//! Declares what the user tells `init`, by an option or in answer to a question, and checks each
//! value.

use super::adapter::Language;
use crate::input::InvalidValue;
use crate::results::Environment;
use crate::transport::config::login::{check_client_id, check_redirect_uri, parse_issuer};
use crate::transport::config::{BaseUrl, check_contact, check_software, environment_of, non_blank};

/// The values for a new configuration. A value that is `None` is left blank or gets its default.
#[derive(clap::Args, Default, PartialEq)]
#[command(next_help_heading = "Configuration")]
pub struct Settings {
    /// Your organisation
    #[arg(long, value_parser = check_name)]
    pub name: Option<String>,
    /// The software under test
    #[arg(long, value_name = "NAME/VERSION", value_parser = check_software)]
    pub software: Option<String>,
    /// An e-mail address for emergencies
    #[arg(long, value_name = "ADDRESS", value_parser = check_contact)]
    pub contact: Option<String>,
    /// The test patient of the actor `citizen`
    // The SSIN has no `value_parser`, because clap's error message would repeat the number.
    #[arg(long, value_name = "SSIN")]
    pub patient: Option<String>,
    /// The service [default: eHealth's acceptance environment]
    #[arg(long, value_name = "URL", value_parser = check_base_url)]
    pub base_url: Option<String>,
    /// Your I.AM Connect client [default: no login; the token comes from CITIZEN_TOKEN]
    #[arg(long, value_name = "ID", value_parser = check_client_id)]
    pub client_id: Option<String>,
    /// The client's realm [default: /auth/realms/healthcare on the service's host]
    #[arg(long, value_name = "URL", requires = "client_id", value_parser = parse_issuer)]
    pub issuer: Option<url::Url>,
    /// A redirect URI registered for the client [default: a free port on 127.0.0.1]
    #[arg(long, value_name = "URL", requires = "client_id", value_parser = check_redirect_uri)]
    pub redirect_uri: Option<String>,
    /// The keystore or PEM key of a confidential client
    #[arg(long, value_name = "FILE", requires = "client_id")]
    pub keystore: Option<String>,
}

/// The files to write beside the configuration.
#[derive(clap::Args)]
#[command(next_help_heading = "Further files")]
pub struct Extras {
    /// Write a sample adapter for `client` to adapter/. Alone, this writes no configuration
    #[arg(long, value_name = "LANGUAGE", ignore_case = true)]
    pub adapter: Option<Language>,
    /// Copy the built-in suite to suite/, for editing
    #[arg(long)]
    pub with_suite: bool,
    /// Write tests/consent.rs, which runs the suite under `cargo test`
    #[arg(long)]
    pub with_test: bool,
    /// Write jobs for this CI system
    #[arg(long, value_name = "SYSTEM", ignore_case = true)]
    pub ci: Option<CiSystem>,
    /// Your own tests, which a job runs on the simulator on every push
    #[arg(long, value_name = "COMMAND", requires = "ci", value_parser = check_command)]
    pub test_command: Option<String>,
    /// The container image that those tests need [default: your usual image or agent]
    #[arg(long, value_name = "IMAGE", requires = "ci", value_parser = check_image)]
    pub test_image: Option<String>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum CiSystem {
    Github,
    Gitlab,
    Azure,
    Jenkins,
}

impl Extras {
    /// Returns whether `settings`, or any of these files, is of use only with a configuration.
    pub fn need_configuration(&self, settings: &Settings) -> bool {
        let has_other_files = self.with_suite || self.with_test || self.ci.is_some();
        self.adapter.is_none() || has_other_files || *settings != Settings::default()
    }
}

impl Settings {
    /// Returns the keys that a run needs and that have no value yet.
    pub fn blanks(&self) -> Vec<&'static str> {
        let needed = [
            ("name", &self.name),
            ("software", &self.software),
            ("contact", &self.contact),
            ("patient", &self.patient),
        ];
        let blank = needed.into_iter().filter(|(_, value)| value.is_none());
        blank.map(|(key, _)| key).collect()
    }

    /// Returns whether the keystore needs a password, which a PEM key does not.
    pub fn has_password(&self) -> bool {
        let is_pem = |file: &str| [".pem", ".key"].iter().any(|end| file.ends_with(end));
        let file = self.keystore.as_deref().map(str::to_lowercase);
        file.is_some_and(|file| !is_pem(&file))
    }
}

pub fn check_name(text: &str) -> Result<String, InvalidValue> {
    non_blank(text, "write your organisation's name")
}

pub fn check_command(text: &str) -> Result<String, InvalidValue> {
    let help = "write the command that runs your tests, like \"mvn -B verify\"";
    non_blank(text, help)
}

pub fn check_image(text: &str) -> Result<String, InvalidValue> {
    let help = "write the name of an image, like maven:3-eclipse-temurin-21";
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_./:@".contains(c);
    if !text.trim().chars().all(is_plain) {
        return Err(InvalidValue::new(help));
    }
    non_blank(text, help)
}

fn check_base_url(text: &str) -> Result<String, InvalidValue> {
    let url = BaseUrl::parse(text)?;
    if environment_of(url.url()) == Environment::Production {
        let help = "that is production; leave it out for acceptance";
        return Err(InvalidValue::new(help));
    }
    Ok(url.to_string())
}
