//! Finds where an OpenAPI file and a suite differ, in both directions. It does no I/O.

mod expected;
mod fields;

use std::collections::BTreeSet;
use std::fmt::Display;

use indexmap::{IndexMap, IndexSet};

use crate::consent::model::BASE_PATH;
use crate::suite::openapi::{Description, Operation, ParameterLocation, may_come_from_gateway};
use crate::suite::schema::Combination;
use crate::suite::{Status, Suite};
use DifferenceKind::{Enumerations, Fields, Operations, Parameters, Statuses, Types};
use expected::ExpectedOperation;

const UNTESTED: &str = "is only in the file; the suite does not test it";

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
pub struct Comparison<'a> {
    pub file: &'a Description,
    /// What messages call the other side of the comparison: "the contract" or "the suite".
    pub ours: &'static str,
    /// Each distinct difference, with the operations or responses in which it occurs.
    pub differences: IndexMap<(DifferenceKind, String), IndexSet<String>>,
    /// The statuses that the suite expects but the file need not list, because a gateway may send
    /// them.
    pub gateway_statuses: BTreeSet<u16>,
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

impl<'a> Comparison<'a> {
    /// Compares the file with the suite. `base_path` is the path of the target's base URL, if there
    /// is a target.
    pub fn of(file: &'a Description, suite: &Suite, base_path: Option<&str>) -> Self {
        let (ours, base_path) = match suite.contract {
            Some(_) => ("the contract", BASE_PATH),
            None => ("the suite", base_path.unwrap_or_default()),
        };
        let mut comparison = Self {
            file,
            ours,
            differences: IndexMap::new(),
            gateway_statuses: BTreeSet::new(),
        };
        if suite.contract.is_some() {
            comparison.compare_base_path(&file.base_paths);
        }
        let expected = expected::of(suite, file, base_path);
        for (position, operation) in file.operations.iter().enumerate() {
            if let Some(expected) = expected.in_file.get(&position) {
                comparison.compare_parameters(operation, expected);
                comparison.compare_statuses(operation, expected);
                comparison.compare_bodies(operation, expected);
            } else {
                comparison.add(Operations, format!("{operation} {UNTESTED}"));
            }
        }
        for name in expected.not_in_file {
            comparison.add(Operations, format!("{name} is only in {ours}"));
        }
        comparison.differences.sort_by_key(|(kind, _), _| *kind);
        comparison
    }

    /// Adds a difference unless it is known, and returns the places in which it occurs.
    fn add(&mut self, kind: DifferenceKind, text: String) -> &mut IndexSet<String> {
        self.differences.entry((kind, text)).or_default()
    }

    fn add_in(&mut self, place: impl Display, kind: DifferenceKind, text: String) {
        self.add(kind, text).insert(place.to_string());
    }

    fn compare_base_path(&mut self, paths: &[String]) {
        let is_ours = |path: &String| format!("{BASE_PATH}/").starts_with(&format!("{path}/"));
        if let [first, ..] = paths
            && !paths.iter().any(is_ours)
        {
            let text =
                format!("the base path is {first} in the file, and {BASE_PATH} in the cookbook");
            self.add(Operations, text);
        }
    }

    fn compare_bodies(&mut self, operation: &Operation, ours: &ExpectedOperation) {
        let file = self.file;
        for ((status, name), schema) in &ours.bodies {
            let Some(response) = operation.response(*status) else {
                continue;
            };
            let place = format!("{operation} {status}");
            let content = file.json_content(&response.content);
            let theirs = content.and_then(|content| file.schema(file.json_schema(content)?));
            let Some((theirs, own)) = theirs.zip(schema.root()) else {
                let text = format!("the JSON body `{name}` is only in {}", self.ours);
                self.add_in(place, Fields, text);
                continue;
            };
            let mut walker = fields::SchemaWalker {
                comparison: self,
                place,
                codes: &ours.codes,
                visited: Default::default(),
            };
            walker.compare(&Combination::One(theirs), &Combination::One(own), "$", 0);
        }
        for response in &operation.responses {
            let content = file.json_content(&response.content);
            if let Some(Status::Exactly(status)) = response.status
                && content.is_some_and(|content| content.schema.is_some())
                && !is_from_environment(status)
                && ours.statuses.iter().any(|own| own.matches(status))
                && ours.bodies.keys().all(|(checked, _)| *checked != status)
            {
                let text = "a JSON body is only in the file; the suite has no schema for it";
                self.add_in(format!("{operation} {status}"), Fields, text.to_owned());
            }
        }
    }

    fn compare_parameters(&mut self, operation: &Operation, ours: &ExpectedOperation) {
        use ParameterLocation::{Path, Query};
        let (file, side) = (self.file, self.ours);
        let mut add = |kind, text| self.add_in(operation, kind, text);
        for parameter in &operation.parameters {
            let is_same = |(location, name): &(_, String)| match *location {
                // The name of a path variable is never sent, so any name matches.
                Path => parameter.location == Path,
                location => parameter.is(location, name),
            };
            let kind = match ours.parameters.iter().find(|(own, _)| is_same(own)) {
                Some((_, Some(kind))) => kind,
                Some((_, None)) => continue,
                // Every request has these anyway.
                None if parameter.location == Path || parameter.is_tracing_header() => continue,
                None => {
                    let need = which_requires(parameter.is_required);
                    add(Parameters, format!("{parameter} is only in the file{need}"));
                    continue;
                }
            };
            // Only the contract gives a type, and all its query parameters are optional.
            if parameter.is_required && parameter.location == Query {
                let text = format!("{parameter} is required in the file, and optional in {side}");
                add(Parameters, text);
            }
            let shape = file.shape(parameter.schema.as_deref());
            if !shape.is(kind)
                && let Some(types) = shape.types.as_ref().map(fields::either)
            {
                let text = format!("{parameter} is {types} in the file, and {kind} in {side}");
                add(Types, text);
            }
            if let Some(values) = shape.values.map(fields::listed) {
                let text =
                    format!("{parameter} is one of {values} in the file, and any {kind} in {side}");
                add(Enumerations, text);
            }
        }
        for (location, name) in ours.parameters.keys() {
            let is_known =
                operation.parameter(Query, name).is_some() || operation.has_query_key(name);
            if *location == Query && !is_known {
                let text = format!("the {location} `{name}` is only in {side}");
                add(Parameters, text);
            }
        }
        if !operation.body.is_empty() && !ours.has_body {
            let need = which_requires(operation.needs_body);
            let text = format!("a request body is only in the file{need}");
            add(Parameters, text);
        }
    }

    fn compare_statuses(&mut self, operation: &Operation, ours: &ExpectedOperation) {
        let (side, listed) = (self.ours, &operation.responses);
        for response in listed {
            match response.status {
                Some(Status::Exactly(status)) if is_from_environment(status) => {}
                Some(Status::Class(5)) | None => {}
                Some(status) if ours.statuses.iter().any(|own| overlap(*own, status)) => {}
                _ => self.add_in(operation, Statuses, format!("{} {UNTESTED}", response.key)),
            }
        }
        for &own in &ours.statuses {
            let mut statuses = listed.iter().map(|response| response.status);
            match own {
                _ if statuses.any(|status| status.is_none_or(|status| overlap(own, status))) => {}
                Status::Exactly(status) if may_come_from_gateway(status) => {
                    self.gateway_statuses.insert(status);
                }
                _ => self.add_in(operation, Statuses, format!("{own} is only in {side}")),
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

fn overlap(own: Status, listed: Status) -> bool {
    match listed {
        Status::Exactly(listed) => own.matches(listed),
        Status::Class(class) => own.class() == class,
    }
}
