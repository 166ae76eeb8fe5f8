//! Collects what a suite expects of each operation, from its contract or else from its cases.

use std::collections::{HashMap, HashSet};

use indexmap::{IndexMap, IndexSet};

use crate::commands::draft::endpoint;
use crate::consent::model::{AnswerKind, Operation, Request};
use crate::suite::openapi::Description;
use crate::suite::openapi::ParameterLocation::{self, Form, Header, Path, Query};
use crate::suite::schema::Schema;
use crate::suite::{Action, Call, Contract, Expectation, RequestFile, Status, Step, Suite};

/// A suite's operations, split by whether the OpenAPI file describes them.
#[derive(Default)]
pub struct ExpectedOperations<'a> {
    /// The expectations for the operations that the file has, by their index in the file.
    pub in_file: HashMap<usize, ExpectedOperation<'a>>,
    /// The method and the path of each request for which the file has no operation.
    pub not_in_file: IndexSet<String>,
}

/// The parameters that a suite sends to one operation, and the responses that it expects.
#[derive(Default)]
pub struct ExpectedOperation<'a> {
    /// The location and name of each parameter, with its JSON type if the contract gives it.
    pub parameters: IndexMap<(ParameterLocation, String), Option<&'static str>>,
    pub has_body: bool,
    pub statuses: IndexSet<Status>,
    /// The schemas of the responses, by status and name.
    pub bodies: IndexMap<(u16, &'a str), &'a Schema>,
    /// Every error code that the contract names.
    pub codes: Vec<&'a str>,
}

pub fn of<'a>(suite: &'a Suite, file: &Description, base_path: &str) -> ExpectedOperations<'a> {
    let mut all = ExpectedOperations::default();
    let position = |method: &str, path: &str| Some(file.route(method, base_path, path)?.position);

    if let Some(contract) = &suite.contract {
        for operation in Operation::ALL.map(Some).into_iter().chain([None]) {
            let (method, path) = endpoint(operation, &format!("{{{}}}", Request::PATIENT));
            if let Some(position) = position(method.as_str(), &path) {
                let expected = ExpectedOperation::by_contract(contract, operation);
                all.in_file.insert(position, expected);
            } else {
                all.not_in_file.insert(format!("{method} {path}"));
            }
        }
    }
    let of_contract: HashSet<usize> = all.in_file.keys().copied().collect();
    // A draft tests nothing, so it is left out. A case that only waits for a variable's value is
    // meant to run, so it counts.
    let cases = suite.cases.iter().filter(|case| !case.is_draft);
    let steps = cases.flat_map(|case| [&case.given, &case.steps, &case.finally]);
    for (request, call) in steps.flat_map(|steps| requests_in(steps)) {
        let Some(path) = &request.path else {
            continue;
        };
        // The contract already states what these calls expect.
        if call.expect.answers.is_some() || call.is_probe() && suite.contract.is_some() {
            continue;
        }
        let outline = path.outline_with(|name| format!("{{{name}}}"));
        let (path, query) = outline.split_once('?').unwrap_or((&outline, ""));
        let Some(position) = position(call.method.as_str(), path) else {
            all.not_in_file.insert(format!("{} {path}", call.method));
            continue;
        };
        if !of_contract.contains(&position) {
            let expected = all.in_file.entry(position).or_default();
            expected.add_call(request, query, call);
        }
    }
    all
}

impl<'a> ExpectedOperation<'a> {
    /// Returns what the contract expects of `operation`, where `None` stands for `/health`.
    fn by_contract(contract: &'a Contract, operation: Option<Operation>) -> Self {
        let mut expected = Self::default();
        if operation.is_some() {
            let key = (Path, Request::PATIENT.to_owned());
            expected.parameters.insert(key, Some("string"));
        }
        if let Some(name) = operation.and_then(Operation::query_parameter) {
            let is_number = name == Request::PAGE_SIZE;
            let kind = if is_number { "integer" } else { "string" };
            expected.parameters.insert((Query, name.into()), Some(kind));
        }
        let kinds = AnswerKind::documented_for(operation).into_iter();
        for answer in kinds.filter_map(|kind| contract.answers.get(kind.name())) {
            let statuses = [&answer.statuses[..], &answer.accepted].concat();
            expected.add_answer(&statuses, &answer.checks);
        }
        let codes = contract.answers.values().flat_map(|answer| &answer.code);
        let codes = codes.flat_map(|code| code.file.is.iter());
        expected.codes = codes.map(|code| &**code).collect();
        expected
    }

    fn add_call(&mut self, request: &RequestFile, query: &str, call: &'a Call) {
        let form = request.form.as_ref().map(|form| &form.value);
        let (own_query, headers) = (Some(&request.query), Some(&request.headers));
        for (location, map) in [(Query, own_query), (Header, headers), (Form, form)] {
            for (name, _) in map.into_iter().flat_map(|map| map.iter()) {
                self.parameters
                    .insert((location, name.as_str().into()), None);
            }
        }
        let names = query.split('&').filter_map(|pair| pair.split('=').next());
        for name in names.filter(|name| !name.is_empty()) {
            self.parameters.insert((Query, name.into()), None);
        }
        self.has_body |= request.json.is_some() || request.form.is_some() || request.body.is_some();
        // A response that a case only tolerates with a warning is not one that it tests for.
        let accepted = call.alternatives.iter().filter(|other| !other.warns);
        for expectation in accepted.map(|other| &other.expect).chain([&call.expect]) {
            self.add_answer(&expectation.statuses, expectation);
        }
    }

    fn add_answer(&mut self, statuses: &[Status], expectation: &'a Expectation) {
        self.statuses.extend(statuses);
        let schemas = expectation.linked_checks.iter().map(|check| &check.schema);
        for schema in schemas.chain([&expectation.schema]).flatten() {
            for status in statuses {
                let status = match status {
                    Status::Exactly(status) => *status,
                    Status::Class(class) => class * 100,
                };
                self.bodies.entry((status, &schema.name)).or_insert(schema);
            }
        }
    }
}

fn requests_in(steps: &[Step]) -> Vec<(&RequestFile, &Call)> {
    let mut requests = Vec::new();
    for step in steps {
        match (&step.action, &step.file.request) {
            (Action::Use { steps, .. }, _) => requests.extend(requests_in(steps)),
            (_, Some(request)) => {
                requests.extend(step.calls().into_iter().map(|call| (&request.value, call)));
            }
            (_, None) => {}
        }
    }
    requests
}
