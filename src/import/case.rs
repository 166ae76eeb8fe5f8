//! The cases of one operation.

use std::collections::{HashMap, HashSet};

use http::Method;
use serde_json::{Map, Value, json};

use super::actors::Actors;
use super::expectation::Success;
use super::request::Request;
use super::yaml;
use crate::input::check_path;
use crate::openapi::{Credential, Description, Operation, PathPart};

const DRAFT: &str = "a draft, since it may change data; check its values, add any clean-up under `finally`, and remove its `skip` step";

/// What all the cases of a file share.
pub struct Plan<'a> {
    pub description: &'a Description,
    pub actors: Actors,
    /// For each name of a path's variable: the segments that it comes after.
    owners: HashMap<&'a str, HashSet<&'a str>>,
}

pub struct Case {
    /// Within the suite.
    pub path: String,
    pub text: String,
    /// The id and the text of each that it tests.
    pub requirements: Vec<(String, String)>,
    pub schemas: Vec<String>,
    pub actor: Option<String>,
    pub names_patient: bool,
    /// The variables that it waits for.
    pub missing: Vec<String>,
    pub is_draft: bool,
}

impl<'a> Plan<'a> {
    pub fn new(description: &'a Description, actors: Actors) -> Self {
        let mut owners: HashMap<_, HashSet<_>> = HashMap::new();
        for operation in &description.operations {
            for (index, segment) in operation.path.segments.iter().enumerate() {
                for part in segment {
                    if let PathPart::Variable(name) = part {
                        owners
                            .entry(&**name)
                            .or_default()
                            .insert(owner(operation, index));
                    }
                }
            }
        }
        Self {
            description,
            actors,
            owners,
        }
    }

    /// `--var` sets a name in every case, so the `id`s of /pets/{id} and /orders/{id} get a name each.
    pub fn path_variable(&self, operation: &Operation, segment: usize, name: &str) -> String {
        const GENERAL: [&str; 7] = ["id", "uuid", "key", "name", "code", "type", "number"];
        let is_shared = self.owners.get(name).is_some_and(|it| it.len() > 1);
        match is_shared && GENERAL.iter().any(|it| it.eq_ignore_ascii_case(name)) {
            true => format!("{} {name}", owner(operation, segment)),
            false => name.to_owned(),
        }
    }

    /// The error is why it gets none.
    pub fn cases_for(&self, operation: &Operation) -> Result<Vec<Case>, String> {
        if matches!(operation.method, Method::OPTIONS | Method::TRACE) {
            return Err("it is neither a read of data nor a write".to_owned());
        }
        let path = operation.path.to_string();
        check_path(&path).map_err(|it| it.to_string())?;
        if path.contains('?') {
            return Err("its path holds a query".to_owned());
        }
        let credentials = self.actors.credentials(operation);
        let mut cases = vec![self.success(operation, &credentials)];
        let can_leave_out = credentials.iter().any(|it| *it != Credential::Other);
        if operation.method.is_safe() && can_leave_out {
            cases.push(self.without_token(operation, &credentials));
        }
        Ok(cases)
    }

    fn success(&self, operation: &Operation, credentials: &[Credential]) -> Case {
        let (actor, success) = (
            self.actors.with_token(credentials),
            Success::of(self.description, operation),
        );
        let mut request = Request::new(self, operation, actor.is_some());
        let mut step = Map::new();
        step.insert(
            "request".to_owned(),
            request.build(credentials, success.accept()),
        );
        success.add_to(&mut step, actor, &request.variables.all[..request.in_path]);
        let is_draft = !operation.method.is_safe();
        let steps = is_draft
            .then(|| json!({ "skip": DRAFT }))
            .into_iter()
            .chain([step.into()]);
        let title = format!("{operation} answers {}", success.statuses());
        Case {
            requirements: success.requirements(),
            schemas: success.schemas(),
            is_draft,
            ..case(
                operation,
                "success",
                &title,
                actor,
                &request,
                steps.collect(),
            )
        }
    }

    fn without_token(&self, operation: &Operation, credentials: &[Credential]) -> Case {
        let actor = self.actors.with_token(credentials);
        let id = format!("{}-token", operation.name);
        let mut request = Request::new(self, operation, actor.is_some());
        let mut step = json!({ "request": request.build(&[], None) });
        let actor = actor.filter(|_| request.variables.names_patient());
        if actor.is_some() {
            step["token"] = json!("none");
        }
        step["expect"] = json!({ "status": [401, 403], "requirement": id });
        let title = format!("{operation} is refused without a token");
        Case {
            requirements: vec![(id, format!("{title}."))],
            ..case(
                operation,
                "without-token",
                &title,
                actor,
                &request,
                json!([step]),
            )
        }
    }
}

fn case(
    operation: &Operation,
    name: &str,
    title: &str,
    actor: Option<&str>,
    request: &Request<'_>,
    steps: Value,
) -> Case {
    let mut head = Map::new();
    head.insert("title".to_owned(), yaml::literal(title).into());
    head.extend((operation.summary.as_ref()).map(|it| ("description".to_owned(), json!(it))));
    let tag = if operation.method.is_safe() {
        "read"
    } else {
        "write"
    };
    head.insert("tags".to_owned(), tag.into());
    head.extend(actor.map(|it| ("as".to_owned(), it.into())));
    let variables = &request.variables;
    Case {
        path: format!("cases/{}/{name}.yaml", operation.name),
        text: yaml::block(&head.into(), 0)
            + &variables.text()
            + &yaml::block(&json!({ "steps": steps }), 0),
        requirements: Vec::new(),
        schemas: Vec::new(),
        actor: actor.map(str::to_owned),
        names_patient: variables.names_patient(),
        missing: variables.missing(),
        is_draft: false,
    }
}

/// The nearest fixed segment before this one.
fn owner(operation: &Operation, segment: usize) -> &str {
    let before = operation.path.segments.iter().take(segment).rev();
    let mut fixed = before.filter_map(|parts| match &parts[..] {
        [PathPart::Literal(text)] => Some(&**text),
        _ => None,
    });
    fixed.next().unwrap_or_default()
}
