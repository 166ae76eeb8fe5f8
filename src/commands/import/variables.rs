//! The variables of an imported case. Each gets a comment that says where its value comes from.

use std::collections::{HashMap, HashSet};

use serde_json::{Value, json};

use super::yaml;
use crate::suite::is_reserved;
use crate::suite::openapi::{Description, Operation, PathPart, UniqueNames, safe_name, slug};

/// The variables of one case, with unique names.
#[derive(Default)]
pub struct CaseVariables {
    names: UniqueNames,
    pub all: Vec<CaseVariable>,
    /// The number of leading entries in `all` that belong to the request's path.
    pub path_count: usize,
}

/// One entry of a case's `vars`.
pub struct CaseVariable {
    pub name: String,
    pub source: ValueSource,
    about: String,
}

/// The source of a variable's value.
#[derive(PartialEq)]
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
        let mut name = safe_name(wanted).replace('-', "_");
        if !name.starts_with(|c: char| c.is_ascii_alphabetic()) {
            name = format!("value_{name}").trim_end_matches('_').to_owned();
        }
        if is_reserved(&name) {
            name += "_value";
        }
        let name = self.names.take(&name, '_');
        self.all.push(CaseVariable {
            name: name.clone(),
            source,
            about: about.to_owned(),
        });
        name
    }

    /// Adds a variable as [`Self::add`] does, and returns the template that reads it.
    pub fn template(&mut self, wanted: &str, source: ValueSource, about: &str) -> String {
        format!("{{{{ {} }}}}", self.add(wanted, source, about))
    }

    pub fn in_path(&self) -> &[CaseVariable] {
        &self.all[..self.path_count]
    }

    pub fn missing(&self) -> Vec<String> {
        let is_missing = |var: &&CaseVariable| var.source == ValueSource::Missing;
        let missing = self.all.iter().filter(is_missing);
        missing.map(|var| var.name.clone()).collect()
    }

    pub fn names_patient(&self) -> bool {
        self.all.iter().any(CaseVariable::is_patient)
    }

    /// Returns the YAML for the case's `vars`.
    pub fn text(&self) -> String {
        let header = if self.all.is_empty() { "" } else { "vars:\n" };
        let entries = self.all.iter().map(CaseVariable::text);
        header.to_owned() + &entries.collect::<String>()
    }
}

impl CaseVariable {
    pub fn is_patient(&self) -> bool {
        self.source == ValueSource::Patient
    }

    fn text(&self) -> String {
        let (value, advice) = match &self.source {
            ValueSource::File(value) => (
                yaml::literals(value),
                "The value is from the file; replace it if the service does not know it.",
            ),
            ValueSource::Patient => (
                json!("{{ patient }}"),
                "The value is the SSIN of the actor's test patient.",
            ),
            ValueSource::Missing => (
                Value::Null,
                "The file has no example; the case is skipped until this has a value.",
            ),
            ValueSource::LeftOut => (Value::Null, "It is optional, and null leaves it out."),
        };
        let comment = format!("{}\n{advice}", self.about);
        let comment: String = comment.lines().map(|line| yaml::comment(line, 2)).collect();
        comment + &yaml::block(&json!({ &self.name: value }), 2)
    }
}

/// Returns whether `name` means a patient's SSIN, as `patientSsin` and `niss` do and `hcPartySsin`
/// does not.
pub fn names_a_patient(name: &str) -> bool {
    let words = slug(name);
    let words: Vec<_> = words.split('-').filter(|word| *word != "patient").collect();
    matches!(words[..], ["ssin" | "niss" | "inss" | "insz"])
}

/// Returns the generic names that path variables have after more than one resource. `--var` sets a
/// variable in every case, so the `id` of `/pets/{id}` and that of `/orders/{id}` need two names.
pub fn ambiguous_names(description: &Description) -> HashSet<&str> {
    const GENERIC: [&str; 7] = ["id", "uuid", "key", "name", "code", "type", "number"];
    let (mut first_resources, mut ambiguous) = (HashMap::new(), HashSet::new());
    for operation in &description.operations {
        for (index, segment) in operation.path.segments.iter().enumerate() {
            for part in segment {
                if let PathPart::Variable(name) = part
                    && GENERIC.contains(&name.to_ascii_lowercase().as_str())
                    && let resource = resource_before(operation, index)
                    && *first_resources.entry(name).or_insert(resource) != resource
                {
                    ambiguous.insert(name.as_str());
                }
            }
        }
    }
    ambiguous
}

/// Returns the nearest literal segment before segment `segment`, such as `pets` in `/pets/{id}`.
pub fn resource_before(operation: &Operation, segment: usize) -> &str {
    for parts in operation.path.segments.iter().take(segment).rev() {
        if let [PathPart::Literal(text)] = &parts[..] {
            return text;
        }
    }
    ""
}
