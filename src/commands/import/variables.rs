//! The variables of an imported case. Each gets a comment that says where its value comes from.

use serde_json::{Value, json};

use super::yaml;
use crate::suite::is_reserved;
use crate::suite::openapi::{UniqueNames, slug};

const SSIN_WORDS: [&str; 4] = ["ssin", "niss", "inss", "insz"];

/// The variables of one case, with unique names.
#[derive(Default)]
pub struct CaseVariables {
    names: UniqueNames,
    pub all: Vec<CaseVariable>,
}

/// One entry of a case's `vars`.
pub struct CaseVariable {
    pub name: String,
    pub source: ValueSource,
    comment: String,
}

/// The source of a variable's value.
pub enum ValueSource {
    /// The value is an example from the OpenAPI file.
    File(Value),
    /// The value is the SSIN of the actor's test patient.
    Patient,
    /// There is no value, and the case is skipped until the user gives one.
    Missing,
    /// There is no value, and the request is sent without this optional parameter.
    LeftOut,
}

impl CaseVariables {
    /// Adds a variable and returns its name. The name is `wanted`, adjusted where needed to be a
    /// unique identifier. `about` is the start of the variable's comment.
    pub fn add(&mut self, wanted: &str, source: ValueSource, about: &str) -> String {
        let mut name = crate::suite::openapi::safe_name(wanted).replace('-', "_");
        if !name.starts_with(|c: char| c.is_ascii_alphabetic()) {
            name = format!("value_{name}").trim_end_matches('_').to_owned();
        }
        name.extend(is_reserved(&name).then_some("_value"));
        let name = self.names.take(&name, '_');
        let advice = match source {
            ValueSource::File(_) => {
                "The value is from the file; replace it if the service does not know it."
            }
            ValueSource::Patient => "The value is the SSIN of the actor's test patient.",
            ValueSource::Missing => {
                "The file has no example; the case is skipped until this has a value."
            }
            ValueSource::LeftOut => "It is optional, and null leaves it out.",
        };
        self.all.push(CaseVariable {
            name: name.clone(),
            source,
            comment: format!("{about}\n{advice}"),
        });
        name
    }

    /// Adds a variable as [`Self::add`] does, and returns the template that reads it.
    pub fn template(&mut self, wanted: &str, source: ValueSource, about: &str) -> String {
        format!("{{{{ {} }}}}", self.add(wanted, source, about))
    }

    pub fn missing(&self) -> Vec<String> {
        let missing = self
            .all
            .iter()
            .filter(|it| matches!(it.source, ValueSource::Missing));
        missing.map(|it| it.name.clone()).collect()
    }

    pub fn names_patient(&self) -> bool {
        self.all
            .iter()
            .any(|it| matches!(it.source, ValueSource::Patient))
    }

    /// Returns the YAML for the case's `vars` and `needs_vars`.
    pub fn text(&self) -> String {
        let mut text = String::from_iter((!self.all.is_empty()).then_some("vars:\n"));
        for variable in &self.all {
            let value = match &variable.source {
                ValueSource::File(value) => yaml::literals(value),
                ValueSource::Patient => json!("{{ patient }}"),
                ValueSource::Missing | ValueSource::LeftOut => Value::Null,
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

/// Returns whether `name` means a patient's SSIN, as `patientSsin` and `niss` do and `hcPartySsin`
/// does not.
pub fn names_a_patient(name: &str) -> bool {
    let words = slug(name);
    let mut words = words.split('-').filter(|it| *it != "patient");
    words.next().is_some_and(|it| SSIN_WORDS.contains(&it)) && words.next().is_none()
}
