//! Writes the files that a project starts from: a configuration, and on request a copy of the suite,
//! a test and CI jobs. The templates are beside this file.

mod jobs;
mod project;

use url::Url;

pub use jobs::{CiSystem, JobSettings};
pub use project::{Event, PASSWORD_VARIABLE, Project};

/// The values for a new configuration. A value that is `None` is left blank or gets its default.
#[derive(Default, PartialEq)]
pub struct Settings {
    /// The name of the partner's organisation.
    pub name: Option<String>,
    pub software: Option<String>,
    pub contact: Option<String>,
    /// The SSIN of the patient of the actor `citizen`.
    pub patient: Option<String>,
    pub base_url: Option<String>,
    /// Without a client id, the configuration has no login and takes the token from a variable.
    pub client_id: Option<String>,
    pub issuer: Option<Url>,
    pub redirect_uri: Option<String>,
    /// The path of a keystore or a PEM key, as the user typed it.
    pub keystore: Option<String>,
}

/// The files to write beside the configuration.
pub struct Extras {
    pub with_suite: bool,
    pub with_test: bool,
    pub jobs: JobSettings,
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
