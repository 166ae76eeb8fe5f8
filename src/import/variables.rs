//! The variables of one case: each with a value from the file or none, and a comment that says which.

use serde_json::{Value, json};

use super::yaml;
use crate::openapi::{Names, slug};
use crate::suite::is_reserved;

const SSIN_WORDS: [&str; 4] = ["ssin", "niss", "inss", "insz"];

#[derive(Default)]
pub struct Variables {
    names: Names,
    pub all: Vec<Variable>,
}

pub struct Variable {
    pub name: String,
    pub origin: Origin,
    comment: String,
}

/// Where a variable's value comes from.
pub enum Origin {
    File(Value),
    /// The SSIN of the actor's test patient.
    Patient,
    /// The case is skipped until it gets one.
    Missing,
    /// The request goes without it.
    LeftOut,
}

impl Variables {
    /// Gives the variable's name, which is `wanted` if a template can read that. `about` starts its comment.
    pub fn add(&mut self, wanted: &str, origin: Origin, about: &str) -> String {
        let mut name = crate::openapi::plain(wanted).replace('-', "_");
        if !name.starts_with(|c: char| c.is_ascii_alphabetic()) {
            name = format!("value_{name}").trim_end_matches('_').to_owned();
        }
        name.extend(is_reserved(&name).then_some("_value"));
        let name = self.names.take(&name, '_');
        let advice = match origin {
            Origin::File(_) => {
                "The value is from the file; replace it if the service does not know it."
            }
            Origin::Patient => "The value is the SSIN of the actor's test patient.",
            Origin::Missing => {
                "The file has no example; the case is skipped until this has a value."
            }
            Origin::LeftOut => "It is optional, and null leaves it out.",
        };
        self.all.push(Variable {
            name: name.clone(),
            origin,
            comment: format!("{about}\n{advice}"),
        });
        name
    }

    /// The same, as the template that reads it.
    pub fn template(&mut self, wanted: &str, origin: Origin, about: &str) -> String {
        format!("{{{{ {} }}}}", self.add(wanted, origin, about))
    }

    pub fn missing(&self) -> Vec<String> {
        let missing = self
            .all
            .iter()
            .filter(|it| matches!(it.origin, Origin::Missing));
        missing.map(|it| it.name.clone()).collect()
    }

    pub fn names_patient(&self) -> bool {
        self.all
            .iter()
            .any(|it| matches!(it.origin, Origin::Patient))
    }

    /// The case's `vars` and `needs_vars`.
    pub fn text(&self) -> String {
        let mut text = String::from_iter((!self.all.is_empty()).then_some("vars:\n"));
        for variable in &self.all {
            let value = match &variable.origin {
                Origin::File(value) => yaml::literals(value),
                Origin::Patient => json!("{{ patient }}"),
                Origin::Missing | Origin::LeftOut => Value::Null,
            };
            text.extend(variable.comment.lines().map(|it| yaml::comment(it, 2)));
            text += &yaml::block(&json!({ &variable.name: value }), 2);
        }
        match self.missing() {
            missing if missing.is_empty() => text,
            missing => text + &yaml::block(&json!({ "needs_vars": missing }), 0),
        }
    }
}

/// As `patientSsin` and `niss` do, and `hcPartySsin` does not.
pub fn names_a_patient(name: &str) -> bool {
    let words = slug(name);
    let mut words = words.split('-').filter(|it| *it != "patient");
    words.next().is_some_and(|it| SSIN_WORDS.contains(&it)) && words.next().is_none()
}
