//! What a suite expects of each operation: by its contract, or else by its cases.

use std::collections::{HashMap, HashSet};

use indexmap::IndexSet;

use crate::consent::{AnswerKind, Operation, Request};
use crate::openapi::{Description, Place};
use crate::schema::Schema;
use crate::suite::{Action, Call, Contract, Expectation, RequestFile, Status, Step, Suite};

#[derive(Default)]
pub struct Expectations<'a> {
    /// By the position of the operation in the file.
    pub in_file: HashMap<usize, Expected<'a>>,
    /// The method and the path of each other call.
    pub not_in_file: IndexSet<String>,
}

#[derive(Default)]
pub struct Expected<'a> {
    pub parameters: IndexSet<SentParameter>,
    pub has_body: bool,
    pub statuses: IndexSet<Status>,
    pub bodies: Vec<(u16, &'a Schema)>,
    /// Every error code that the contract knows.
    pub codes: Vec<&'a str>,
}

#[derive(PartialEq, Eq, Hash)]
pub struct SentParameter {
    pub place: Place,
    pub name: String,
    /// These two are known only of the contract's.
    pub is_optional: bool,
    pub kind: Option<&'static str>,
}

pub fn of<'a>(suite: &'a Suite, file: &Description, base_path: &str) -> Expectations<'a> {
    let mut all = Expectations::default();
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
                    all.in_file
                        .insert(position, Expected::by_contract(contract, operation));
                    of_contract.insert(position);
                }
                None => drop(all.not_in_file.insert(format!("{method} {path}"))),
            }
        }
    }
    // A draft tests nothing. A case that only waits for a value is there to be run.
    let cases = suite.cases.iter().filter(|it| !it.is_draft());
    let steps = cases.flat_map(|it| [&it.given, &it.steps, &it.finally]);
    for (request, call) in steps.flat_map(|it| requests_in(it)) {
        let Some(path) = request
            .path
            .as_ref()
            .filter(|_| call.expect.answers.is_none())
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

impl<'a> Expected<'a> {
    /// `None` is `/health`.
    fn by_contract(contract: &'a Contract, operation: Option<Operation>) -> Self {
        let mut expected = Self::default();
        let parameter = |place, name: &str| SentParameter {
            place,
            name: name.to_owned(),
            is_optional: place == Place::Query,
            kind: Some(if name == Request::PAGE_SIZE {
                "integer"
            } else {
                "string"
            }),
        };
        let query = operation.and_then(Operation::query_parameter);
        let path = operation.map(|_| parameter(Place::Path, Request::PATIENT));
        let parameters = path
            .into_iter()
            .chain(query.map(|it| parameter(Place::Query, it)));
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
            .map(|it| (Place::Query, it));
        let form = request.form.iter().map(|it| (Place::Form, &it.value));
        let maps = [
            (Place::Query, &request.query),
            (Place::Header, &request.headers),
        ];
        let named = (maps.into_iter().chain(form))
            .flat_map(|(place, map)| map.iter().map(move |(name, _)| (place, name.as_str())));
        self.parameters
            .extend(named.chain(in_path).map(|(place, name)| SentParameter {
                place,
                name: name.to_owned(),
                is_optional: false,
                kind: None,
            }));
        self.has_body |= request.json.is_some() || request.form.is_some() || request.body.is_some();
        // What a case only tolerates, it does not test.
        let accepted = call.alternatives.iter().filter(|it| !it.warns);
        for expectation in accepted.map(|it| &it.expect).chain([&call.expect]) {
            self.add_answer(&expectation.statuses, expectation);
        }
    }

    fn add_answer(&mut self, statuses: &[Status], expectation: &'a Expectation) {
        self.statuses.extend(statuses);
        let schemas = expectation.ties.iter().map(|it| &it.schema);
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
