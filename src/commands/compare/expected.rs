//! Collects what a suite expects of each operation, from its contract or else from its cases.

use std::collections::{HashMap, HashSet};

use indexmap::IndexSet;

use crate::consent::model::{AnswerKind, Operation, Request};
use crate::suite::openapi::{Description, ParameterLocation};
use crate::suite::schema::Schema;
use crate::suite::{Action, Call, Contract, Expectation, RequestFile, Status, Step, Suite};

/// A suite's operations, split by whether the OpenAPI file describes them.
#[derive(Default)]
pub struct ExpectedOperations<'a> {
    /// The expectations for operations that the file has, keyed by the operation's index in the
    /// file.
    pub in_file: HashMap<usize, ExpectedOperation<'a>>,
    /// The method and the path of each request for which the file has no operation.
    pub not_in_file: IndexSet<String>,
}

/// The parameters that a suite sends to one operation, and the responses that it expects.
#[derive(Default)]
pub struct ExpectedOperation<'a> {
    pub parameters: IndexSet<SentParameter>,
    pub has_body: bool,
    pub statuses: IndexSet<Status>,
    pub bodies: Vec<(u16, &'a Schema)>,
    /// Every error code that the contract names.
    pub codes: Vec<&'a str>,
}

/// A parameter that the suite sends.
#[derive(PartialEq, Eq, Hash)]
pub struct SentParameter {
    pub location: ParameterLocation,
    pub name: String,
    /// `is_optional` and the JSON type in `kind` are known only for the contract's parameters. For
    /// a case's parameters they are `false` and `None`.
    pub is_optional: bool,
    pub kind: Option<&'static str>,
}

pub fn of<'a>(suite: &'a Suite, file: &Description, base_path: &str) -> ExpectedOperations<'a> {
    let mut all = ExpectedOperations::default();
    let position = |method: &str, path: &str| Some(file.route(method, base_path, path)?.position);
    let mut of_contract = HashSet::new();
    for contract in suite.contract.iter() {
        for operation in Operation::ALL.map(Some).into_iter().chain([None]) {
            let (method, path) = match operation {
                Some(it) => (
                    it.method(),
                    format!("{}/{{{}}}", it.resource(), Request::PATIENT),
                ),
                None => (http::Method::GET, Request::HEALTH.to_owned()),
            };
            match position(method.as_str(), &path) {
                Some(position) => {
                    all.in_file.insert(
                        position,
                        ExpectedOperation::by_contract(contract, operation),
                    );
                    of_contract.insert(position);
                }
                None => drop(all.not_in_file.insert(format!("{method} {path}"))),
            }
        }
    }
    // A draft tests nothing, so it is left out. A case that only waits for a variable's value is
    // meant to run, so it counts.
    let cases = suite.cases.iter().filter(|it| !it.is_draft());
    let steps = cases.flat_map(|it| [&it.given, &it.steps, &it.finally]);
    for (request, call) in steps.flat_map(|it| requests_in(it)) {
        let Some(path) = request
            .path
            .as_ref()
            .filter(|_| call.expect.answers.is_none())
            .filter(|_| !(call.is_probe() && suite.contract.is_some()))
        else {
            continue;
        };
        let outline = path.outline_with(|name| format!("{{{name}}}"));
        let (path, query) = outline.split_once('?').unwrap_or((&outline, ""));
        match position(call.method.as_str(), path) {
            Some(position) if of_contract.contains(&position) => {}
            Some(position) => all
                .in_file
                .entry(position)
                .or_default()
                .add_call(request, query, call),
            None => drop(all.not_in_file.insert(format!("{} {path}", call.method))),
        }
    }
    all
}

impl<'a> ExpectedOperation<'a> {
    /// Returns what the contract expects of `operation`, where `None` stands for `/health`.
    fn by_contract(contract: &'a Contract, operation: Option<Operation>) -> Self {
        let mut expected = Self::default();
        let parameter = |location, name: &str| SentParameter {
            location,
            name: name.to_owned(),
            is_optional: location == ParameterLocation::Query,
            kind: Some(if name == Request::PAGE_SIZE {
                "integer"
            } else {
                "string"
            }),
        };
        let query = operation.and_then(Operation::query_parameter);
        let path = operation.map(|_| parameter(ParameterLocation::Path, Request::PATIENT));
        let parameters = path
            .into_iter()
            .chain(query.map(|it| parameter(ParameterLocation::Query, it)));
        expected.parameters.extend(parameters);
        let kinds = AnswerKind::documented_for(operation).into_iter();
        for answer in kinds.filter_map(|it| contract.answers.get(it.name())) {
            let statuses = [&answer.statuses[..], &answer.accepted].concat();
            expected.add_answer(&statuses, &answer.checks);
        }
        let codes = contract.answers.values().flat_map(|it| &it.code);
        expected.codes = codes
            .flat_map(|it| it.file.is.iter().map(|it| &**it))
            .collect();
        expected
    }

    fn add_call(&mut self, request: &RequestFile, query: &str, call: &'a Call) {
        let in_path = query.split('&').filter_map(|it| it.split('=').next());
        let in_path = in_path
            .filter(|it| !it.is_empty())
            .map(|it| (ParameterLocation::Query, it));
        let form = request
            .form
            .iter()
            .map(|it| (ParameterLocation::Form, &it.value));
        let maps = [
            (ParameterLocation::Query, &request.query),
            (ParameterLocation::Header, &request.headers),
        ];
        let named = (maps.into_iter().chain(form))
            .flat_map(|(location, map)| map.iter().map(move |(name, _)| (location, name.as_str())));
        self.parameters
            .extend(named.chain(in_path).map(|(location, name)| SentParameter {
                location,
                name: name.to_owned(),
                is_optional: false,
                kind: None,
            }));
        self.has_body |= request.json.is_some() || request.form.is_some() || request.body.is_some();
        // A response that a case only tolerates with a warning is not one that it tests for.
        let accepted = call.alternatives.iter().filter(|it| !it.warns);
        for expectation in accepted.map(|it| &it.expect).chain([&call.expect]) {
            self.add_answer(&expectation.statuses, expectation);
        }
    }

    fn add_answer(&mut self, statuses: &[Status], expectation: &'a Expectation) {
        self.statuses.extend(statuses);
        let schemas = expectation.linked_checks.iter().map(|it| &it.schema);
        for schema in schemas.chain([&expectation.schema]).flatten() {
            for status in statuses {
                let status = match status {
                    Status::Exactly(status) => *status,
                    Status::Class(class) => class * 100,
                };
                if !self
                    .bodies
                    .iter()
                    .any(|it| it.0 == status && it.1.name == schema.name)
                {
                    self.bodies.push((status, schema));
                }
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
                requests.extend(step.calls().into_iter().map(|it| (&request.value, it)));
            }
            (_, None) => {}
        }
    }
    requests
}
