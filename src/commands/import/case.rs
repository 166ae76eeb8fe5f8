//! Generates the cases for one operation.

use http::Method;
use serde_json::{Map, Value, json};

use super::actors::ImportedActors;
use super::expectation::ExpectedSuccess;
use super::path_variables::PathVariableNames;
use super::request::RequestBuilder;
use super::yaml;
use crate::input::{PathError, check_path};
use crate::suite::openapi::{Credential, Description, Operation};

const DRAFT: &str = "a draft, since it may change data; check its values, add any clean-up under `finally`, and remove its `skip` step";

/// Generates cases, and holds what all the cases of one OpenAPI file share.
pub struct CaseGenerator<'a> {
    pub description: &'a Description,
    pub actors: ImportedActors,
    path_variables: PathVariableNames<'a>,
}

/// The file of one generated case, with the facts that the import's summary needs.
pub struct GeneratedCase {
    /// The file's path within the suite.
    pub path: String,
    pub text: String,
    /// The id and the text of each requirement that the case tests.
    pub requirements: Vec<(String, String)>,
    pub schemas: Vec<String>,
    pub actor: Option<String>,
    pub names_patient: bool,
    /// The variables that need a value before the case can run.
    pub missing: Vec<String>,
    pub is_draft: bool,
}

/// The reason why no case can be generated for an operation.
#[derive(Debug, thiserror::Error)]
pub enum UnsupportedOperation {
    #[error("it is neither a read of data nor a write")]
    Method,
    #[error(transparent)]
    Path(#[from] PathError),
    #[error("its path holds a query")]
    QueryInPath,
}

impl<'a> CaseGenerator<'a> {
    pub fn new(description: &'a Description, actors: ImportedActors) -> Self {
        Self {
            description,
            actors,
            path_variables: PathVariableNames::of(description),
        }
    }

    /// Generates a case for the operation's success. A read that needs credentials also gets a case
    /// without them.
    pub fn cases_for(
        &self,
        operation: &Operation,
    ) -> Result<Vec<GeneratedCase>, UnsupportedOperation> {
        if matches!(operation.method, Method::OPTIONS | Method::TRACE) {
            return Err(UnsupportedOperation::Method);
        }
        let path = operation.path.to_string();
        check_path(&path)?;
        if path.contains('?') {
            return Err(UnsupportedOperation::QueryInPath);
        }
        let credentials = self.actors.credentials(operation);
        let mut cases = vec![self.success(operation, &credentials)];
        let can_leave_out = credentials.iter().any(|it| *it != Credential::Other);
        if operation.method.is_safe() && can_leave_out {
            cases.push(self.without_token(operation, &credentials));
        }
        Ok(cases)
    }

    fn success(&self, operation: &Operation, credentials: &[Credential]) -> GeneratedCase {
        let (actor, success) = (
            self.actors.with_token(credentials),
            ExpectedSuccess::of(self.description, operation),
        );
        let mut request = RequestBuilder::new(
            self.description,
            &self.path_variables,
            operation,
            actor.is_some(),
        );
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
        GeneratedCase {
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

    fn without_token(&self, operation: &Operation, credentials: &[Credential]) -> GeneratedCase {
        let actor = self.actors.with_token(credentials);
        let id = format!("{}-token", operation.name);
        let mut request = RequestBuilder::new(
            self.description,
            &self.path_variables,
            operation,
            actor.is_some(),
        );
        let mut step = json!({ "request": request.build(&[], None) });
        let actor = actor.filter(|_| request.variables.names_patient());
        if actor.is_some() {
            step["token"] = json!("none");
        }
        step["expect"] = json!({ "status": [401, 403], "requirement": id });
        let title = format!("{operation} is refused without a token");
        GeneratedCase {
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
    request: &RequestBuilder<'_>,
    steps: Value,
) -> GeneratedCase {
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
    GeneratedCase {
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
