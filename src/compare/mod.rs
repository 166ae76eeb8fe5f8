//! Where an OpenAPI file and a suite differ, in both directions. Pure: it reads only what is loaded.

mod expected;
mod fields;

use indexmap::{IndexMap, IndexSet};

use crate::consent::BASE_PATH;
use crate::openapi::{Description, Listed, Operation, Place, SpecVersion, may_come_from_gateway};
use crate::schema::Combination;
use crate::suite::{Status, Suite};
use expected::Expected;

/// In the order in which they are listed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Topic {
    Operations,
    Parameters,
    Statuses,
    Fields,
    RequiredFields,
    Types,
    Enumerations,
}

pub struct Comparison {
    /// What the file was held against: "the contract" or "the suite".
    pub ours: &'static str,
    /// Each difference once, with the operations or answers that have it.
    pub differences: IndexMap<(Topic, String), IndexSet<String>>,
    /// Statuses that the suite expects and the file need not list.
    pub gateway_statuses: IndexSet<u16>,
}

impl Topic {
    pub fn title(self) -> &'static str {
        match self {
            Self::Operations => "Operations",
            Self::Parameters => "Parameters",
            Self::Statuses => "Statuses",
            Self::Fields => "Fields",
            Self::RequiredFields => "Required fields",
            Self::Types => "Types",
            Self::Enumerations => "Enumerations",
        }
    }
}

impl Comparison {
    /// `base_path` is that of the target's base URL, if there is a target.
    pub fn of(description: &Description, suite: &Suite, base_path: Option<&str>) -> Self {
        let has_contract = suite.contract.is_some();
        let mut comparison = Self {
            ours: if has_contract {
                "the contract"
            } else {
                "the suite"
            },
            differences: IndexMap::new(),
            gateway_statuses: IndexSet::new(),
        };
        let base_path = has_contract.then_some(BASE_PATH).or(base_path);
        if has_contract {
            comparison.compare_base_path(description);
        }
        let expected = expected::of(suite, description, base_path.unwrap_or_default());
        for (position, operation) in description.operations.iter().enumerate() {
            match expected.in_file.get(&position) {
                Some(expected) => comparison.compare_operation(description, operation, expected),
                None => {
                    let text =
                        format!("{operation} is only in the file; the suite does not test it");
                    comparison.add(Topic::Operations, text, None);
                }
            }
        }
        for name in expected.not_in_file {
            let text = format!("{name} is only in {}", comparison.ours);
            comparison.add(Topic::Operations, text, None);
        }
        comparison
            .differences
            .sort_by_cached_key(|(topic, _), _| *topic);
        comparison.gateway_statuses.sort();
        comparison
    }

    fn add(&mut self, topic: Topic, text: String, place: Option<String>) {
        let places = self.differences.entry((topic, text)).or_default();
        places.extend(place);
    }

    fn compare_base_path(&mut self, description: &Description) {
        let paths = &description.base_paths;
        let is_ours = |path: &String| format!("{BASE_PATH}/").starts_with(&format!("{path}/"));
        if let Some(first) = paths.first().filter(|_| !paths.iter().any(is_ours)) {
            let text =
                format!("the base path is {first} in the file, and {BASE_PATH} in the cookbook");
            self.add(Topic::Operations, text, None);
        }
    }

    fn compare_operation(
        &mut self,
        file: &Description,
        operation: &Operation,
        ours: &Expected<'_>,
    ) {
        self.compare_parameters(file, operation, ours);
        self.compare_statuses(operation, ours);
        for (status, schema) in &ours.bodies {
            let Some(response) = operation.response(*status) else {
                continue;
            };
            let place = format!("{operation} {status}");
            let content = file.json_content(&response.content);
            let theirs = content.and_then(|it| file.schema(file.json_schema(it)?));
            match (theirs, schema.root()) {
                (Some(theirs), Some(own)) => fields::Walk {
                    comparison: self,
                    place,
                    codes: &ours.codes,
                    minds_null: file.spec_version != SpecVersion::Swagger2,
                    visited: Default::default(),
                }
                .compare(&Combination::One(theirs), &Combination::One(own), "$", 0),
                _ => {
                    let text = format!("the JSON body `{}` is only in {}", schema.name, self.ours);
                    self.add(Topic::Fields, text, Some(place));
                }
            }
        }
        for response in &operation.responses {
            let content = file.json_content(&response.content);
            if let Listed::Status(Status::Exactly(status)) = response.status
                && content.is_some_and(|it| it.schema.is_some())
                && !is_from_environment(status)
                && ours.statuses.iter().any(|it| it.matches(status))
                && ours.bodies.iter().all(|(checked, _)| *checked != status)
            {
                let text = "a JSON body is only in the file; the suite has no schema for it";
                self.add(
                    Topic::Fields,
                    text.to_owned(),
                    Some(format!("{operation} {status}")),
                );
            }
        }
    }

    fn compare_parameters(
        &mut self,
        file: &Description,
        operation: &Operation,
        ours: &Expected<'_>,
    ) {
        let (side, place) = (self.ours, || Some(operation.to_string()));
        for parameter in &operation.parameters {
            let own = ours.parameters.iter().find(|it| match it.place {
                // The name of a path's variable is not sent.
                Place::Path => parameter.place == Place::Path,
                place => parameter.is(place, &it.name),
            });
            let Some(own) = own else {
                if !is_always_sent(parameter) {
                    let need = which_requires(parameter.is_required);
                    let text = format!("{parameter} is only in the file{need}");
                    self.add(Topic::Parameters, text, place());
                }
                continue;
            };
            if parameter.is_required && own.is_optional {
                let text = format!("{parameter} is required in the file, and optional in {side}");
                self.add(Topic::Parameters, text, place());
            }
            let Some(kind) = own.kind else {
                continue;
            };
            let shape = file.shape(parameter.schema.as_deref());
            if let Some(types) = shape.types.as_ref().filter(|_| !shape.is(kind)) {
                let types = fields::either(types);
                let text = format!("{parameter} is {types} in the file, and {kind} in {side}");
                self.add(Topic::Types, text, place());
            }
            if let Some(values) = &shape.values {
                let values = fields::listed(values.iter().copied());
                let text =
                    format!("{parameter} is one of {values} in the file, and any {kind} in {side}");
                self.add(Topic::Enumerations, text, place());
            }
        }
        for own in ours.parameters.iter().filter(|it| it.place == Place::Query) {
            if !operation
                .parameters
                .iter()
                .any(|it| it.is(own.place, &own.name))
                && !operation.has_key(own.place, &own.name)
            {
                let text = format!("the {} `{}` is only in {side}", own.place, own.name);
                self.add(Topic::Parameters, text, place());
            }
        }
        if !operation.body.is_empty() && !ours.has_body {
            let need = which_requires(operation.needs_body);
            self.add(
                Topic::Parameters,
                format!("a request body is only in the file{need}"),
                place(),
            );
        }
    }

    fn compare_statuses(&mut self, operation: &Operation, ours: &Expected<'_>) {
        let place = || Some(operation.to_string());
        let listed = || operation.responses.iter().map(|it| it.status);
        for status in listed() {
            match status {
                Listed::Status(Status::Exactly(status)) if is_from_environment(status) => {}
                Listed::Status(Status::Class(5)) | Listed::Default => {}
                Listed::Status(status) if ours.statuses.iter().any(|it| overlap(*it, status)) => {}
                Listed::Status(status) => {
                    let text = format!("{status} is only in the file; the suite does not test it");
                    self.add(Topic::Statuses, text, place());
                }
            }
        }
        for own in &ours.statuses {
            let is_listed = listed().any(|it| match it {
                Listed::Status(status) => overlap(*own, status),
                Listed::Default => true,
            });
            match own {
                _ if is_listed => {}
                Status::Exactly(status) if may_come_from_gateway(*status) => {
                    self.gateway_statuses.insert(*status);
                }
                _ => self.add(
                    Topic::Statuses,
                    format!("{own} is only in {}", self.ours),
                    place(),
                ),
            }
        }
    }
}

/// Ends "… is only in the file".
fn which_requires(is_required: bool) -> &'static str {
    if is_required {
        ", which requires it"
    } else {
        ""
    }
}

/// A run allows for these on any call, and cannot bring them about.
fn is_from_environment(status: u16) -> bool {
    status == 500 || may_come_from_gateway(status)
}

/// A path's variables, and the tracing headers.
fn is_always_sent(parameter: &crate::openapi::Parameter) -> bool {
    parameter.place == Place::Path || parameter.is_tracing_header()
}

fn overlap(a: Status, b: Status) -> bool {
    match (a, b) {
        (Status::Exactly(a), Status::Exactly(b)) => a == b,
        _ => a.class() == b.class(),
    }
}
