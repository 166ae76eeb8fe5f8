//! Finds where an OpenAPI file and a suite differ, in both directions. It does no I/O.

mod expected;
mod fields;

use indexmap::{IndexMap, IndexSet};

use crate::consent::model::BASE_PATH;
use crate::suite::openapi::{
    Description, Operation, ParameterLocation, ResponseKey, SpecVersion, may_come_from_gateway,
};
use crate::suite::schema::Combination;
use crate::suite::{Status, Suite};
use expected::ExpectedOperation;

/// The category of a difference. Differences are listed in the order of these variants.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum DifferenceKind {
    Operations,
    Parameters,
    Statuses,
    Fields,
    RequiredFields,
    Types,
    Enumerations,
}

/// The differences between an OpenAPI file and a suite.
pub struct Comparison {
    /// The name that messages use for the other side of the comparison: "the contract" or "the
    /// suite".
    pub ours: &'static str,
    /// Each distinct difference, with the operations or responses in which it occurs.
    pub differences: IndexMap<(DifferenceKind, String), IndexSet<String>>,
    /// The statuses that the suite expects but the file need not list, because a gateway may send
    /// them.
    pub gateway_statuses: IndexSet<u16>,
}

impl DifferenceKind {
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
    /// Compares the file with the suite. `base_path` is the path of the target's base URL, if there
    /// is a target.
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
                    comparison.add(DifferenceKind::Operations, text, None);
                }
            }
        }
        for name in expected.not_in_file {
            let text = format!("{name} is only in {}", comparison.ours);
            comparison.add(DifferenceKind::Operations, text, None);
        }
        comparison
            .differences
            .sort_by_cached_key(|(kind, _), _| *kind);
        comparison.gateway_statuses.sort();
        comparison
    }

    fn add(&mut self, kind: DifferenceKind, text: String, place: Option<String>) {
        let places = self.differences.entry((kind, text)).or_default();
        places.extend(place);
    }

    fn compare_base_path(&mut self, description: &Description) {
        let paths = &description.base_paths;
        let is_ours = |path: &String| format!("{BASE_PATH}/").starts_with(&format!("{path}/"));
        if let Some(first) = paths.first().filter(|_| !paths.iter().any(is_ours)) {
            let text =
                format!("the base path is {first} in the file, and {BASE_PATH} in the cookbook");
            self.add(DifferenceKind::Operations, text, None);
        }
    }

    fn compare_operation(
        &mut self,
        file: &Description,
        operation: &Operation,
        ours: &ExpectedOperation<'_>,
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
                (Some(theirs), Some(own)) => fields::SchemaWalker {
                    comparison: self,
                    place,
                    codes: &ours.codes,
                    compares_null: file.spec_version != SpecVersion::Swagger2,
                    visited: Default::default(),
                }
                .compare(&Combination::One(theirs), &Combination::One(own), "$", 0),
                _ => {
                    let text = format!("the JSON body `{}` is only in {}", schema.name, self.ours);
                    self.add(DifferenceKind::Fields, text, Some(place));
                }
            }
        }
        for response in &operation.responses {
            let content = file.json_content(&response.content);
            if let ResponseKey::Status(Status::Exactly(status)) = response.status
                && content.is_some_and(|it| it.schema.is_some())
                && !is_from_environment(status)
                && ours.statuses.iter().any(|it| it.matches(status))
                && ours.bodies.iter().all(|(checked, _)| *checked != status)
            {
                let text = "a JSON body is only in the file; the suite has no schema for it";
                self.add(
                    DifferenceKind::Fields,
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
        ours: &ExpectedOperation<'_>,
    ) {
        let (side, place) = (self.ours, || Some(operation.to_string()));
        for parameter in &operation.parameters {
            let own = ours.parameters.iter().find(|it| match it.location {
                // The name of a path variable is never sent, so any name matches.
                ParameterLocation::Path => parameter.location == ParameterLocation::Path,
                location => parameter.is(location, &it.name),
            });
            let Some(own) = own else {
                if !is_always_sent(parameter) {
                    let need = which_requires(parameter.is_required);
                    let text = format!("{parameter} is only in the file{need}");
                    self.add(DifferenceKind::Parameters, text, place());
                }
                continue;
            };
            if parameter.is_required && own.is_optional {
                let text = format!("{parameter} is required in the file, and optional in {side}");
                self.add(DifferenceKind::Parameters, text, place());
            }
            let Some(kind) = own.kind else {
                continue;
            };
            let shape = file.shape(parameter.schema.as_deref());
            if let Some(types) = shape.types.as_ref().filter(|_| !shape.is(kind)) {
                let types = fields::either(types);
                let text = format!("{parameter} is {types} in the file, and {kind} in {side}");
                self.add(DifferenceKind::Types, text, place());
            }
            if let Some(values) = &shape.values {
                let values = fields::listed(values.iter().copied());
                let text =
                    format!("{parameter} is one of {values} in the file, and any {kind} in {side}");
                self.add(DifferenceKind::Enumerations, text, place());
            }
        }
        for own in ours
            .parameters
            .iter()
            .filter(|it| it.location == ParameterLocation::Query)
        {
            if !operation
                .parameters
                .iter()
                .any(|it| it.is(own.location, &own.name))
                && !operation.has_key(own.location, &own.name)
            {
                let text = format!("the {} `{}` is only in {side}", own.location, own.name);
                self.add(DifferenceKind::Parameters, text, place());
            }
        }
        if !operation.body.is_empty() && !ours.has_body {
            let need = which_requires(operation.needs_body);
            self.add(
                DifferenceKind::Parameters,
                format!("a request body is only in the file{need}"),
                place(),
            );
        }
    }

    fn compare_statuses(&mut self, operation: &Operation, ours: &ExpectedOperation<'_>) {
        let place = || Some(operation.to_string());
        let listed = || operation.responses.iter().map(|it| it.status);
        for status in listed() {
            match status {
                ResponseKey::Status(Status::Exactly(status)) if is_from_environment(status) => {}
                ResponseKey::Status(Status::Class(5)) | ResponseKey::Default => {}
                ResponseKey::Status(status)
                    if ours.statuses.iter().any(|it| overlap(*it, status)) => {}
                ResponseKey::Status(status) => {
                    let text = format!("{status} is only in the file; the suite does not test it");
                    self.add(DifferenceKind::Statuses, text, place());
                }
            }
        }
        for own in &ours.statuses {
            let is_listed = listed().any(|it| match it {
                ResponseKey::Status(status) => overlap(*own, status),
                ResponseKey::Default => true,
            });
            match own {
                _ if is_listed => {}
                Status::Exactly(status) if may_come_from_gateway(*status) => {
                    self.gateway_statuses.insert(*status);
                }
                _ => self.add(
                    DifferenceKind::Statuses,
                    format!("{own} is only in {}", self.ours),
                    place(),
                ),
            }
        }
    }
}

/// Returns the clause that ends the sentence "… is only in the file".
fn which_requires(is_required: bool) -> &'static str {
    if is_required {
        ", which requires it"
    } else {
        ""
    }
}

/// Returns whether the environment may answer any request with this status. A suite cannot provoke
/// such a status, so it need not test it.
fn is_from_environment(status: u16) -> bool {
    status == 500 || may_come_from_gateway(status)
}

/// Returns whether every request has this parameter anyway, as with a path variable or a tracing
/// header.
fn is_always_sent(parameter: &crate::suite::openapi::Parameter) -> bool {
    parameter.location == ParameterLocation::Path || parameter.is_tracing_header()
}

fn overlap(a: Status, b: Status) -> bool {
    match (a, b) {
        (Status::Exactly(a), Status::Exactly(b)) => a == b,
        _ => a.class() == b.class(),
    }
}
