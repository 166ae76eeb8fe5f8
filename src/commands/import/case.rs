//! Generates the cases for one operation.

use anyhow::{Result, bail};
use http::Method;
use serde_json::{Value, json};

use super::actors::ImportedActors;
use super::expectation::ExpectedSuccess;
use super::path_variables::PathVariableNames;
use super::request::RequestBuilder;
use super::variables::CaseVariables;
use super::{Import, yaml};
use crate::input::check_path;
use crate::suite::openapi::{Credential, Description, Operation};

const DRAFT: &str = "a draft, since it may change data; check its values, add any clean-up under `finally`, and remove its `skip` step";

/// Generates cases, and holds what all the cases of one OpenAPI file share.
pub struct CaseGenerator<'a> {
    pub description: &'a Description,
    pub actors: ImportedActors,
    pub path_variables: PathVariableNames<'a>,
}

/// A generated case, which has one request.
struct Case<'a> {
    file_stem: &'a str,
    title: String,
    actor: Option<&'a str>,
    variables: CaseVariables,
    step: Value,
}

impl<'a> CaseGenerator<'a> {
    pub fn new(description: &'a Description, actor: Option<&str>) -> Self {
        Self {
            description,
            actors: ImportedActors::of(description, actor),
            path_variables: PathVariableNames::of(description),
        }
    }

    /// Adds a case for the operation's success. A read that needs credentials also gets a case
    /// without them. The error is the reason why the operation can have no case.
    pub fn add_cases(&self, operation: &Operation, import: &mut Import) -> Result<()> {
        if matches!(operation.method, Method::OPTIONS | Method::TRACE) {
            bail!("it is neither a read of data nor a write");
        }
        let path = operation.path.to_string();
        check_path(&path)?;
        if path.contains('?') {
            bail!("its path holds a query");
        }
        let credentials = self.actors.credentials(operation);
        let actor = self.actors.with_token(&credentials);
        let builder = || RequestBuilder::new(self, operation, actor.is_some());

        let success = ExpectedSuccess::of(self.description, operation);
        let (request, variables) = builder().build(&credentials, success.accept());
        import.requirements.extend(success.requirements());
        import.schemas.extend(success.schemas());
        let case = Case {
            file_stem: "success",
            title: format!("{operation} answers {}", success.statuses()),
            actor,
            step: success.step(request, actor, variables.in_path()),
            variables,
        };
        case.add_to(import, operation);

        let can_leave_out = |credential: &Credential| *credential != Credential::Other;
        if operation.method.is_safe() && credentials.iter().any(can_leave_out) {
            let (request, variables) = builder().build(&[], None);
            // The case needs an actor only for that actor's patient.
            let actor = if variables.names_patient() {
                actor
            } else {
                None
            };
            let id = format!("{}-token", operation.name);
            let title = format!("{operation} is refused without a token");
            let requirement = json!({ "id": id, "text": format!("{title}.") });
            import.requirements.push(requirement);
            let step = yaml::without_blanks(json!({
                "request": request,
                "token": actor.and(Some("none")),
                "expect": { "status": [401, 403], "requirement": id },
            }));
            let case = Case {
                file_stem: "without-token",
                title,
                actor,
                variables,
                step,
            };
            case.add_to(import, operation);
        }
        Ok(())
    }
}

impl Case<'_> {
    fn add_to(self, import: &mut Import, operation: &Operation) {
        let (is_read, missing) = (operation.method.is_safe(), self.variables.missing());
        let mut steps = vec![self.step];
        if !is_read {
            import.drafts += 1;
            steps.insert(0, json!({ "skip": DRAFT }));
        } else if missing.is_empty() {
            import.ready += 1;
        } else {
            import.waiting += 1;
            import.missing.extend(missing.clone());
        }
        if let Some(actor) = self.actor {
            *import.actors.entry(actor.to_owned()).or_default() |= self.variables.names_patient();
        }
        let head = json!({
            "title": yaml::literal(&self.title),
            "description": operation.summary,
            "tags": if is_read { "read" } else { "write" },
            "as": self.actor,
        });
        let tail = json!({ "needs_vars": missing, "steps": steps });
        let [head, tail] = [head, tail].map(|map| yaml::block(&yaml::without_blanks(map), 0));
        let path = format!("cases/{}/{}.yaml", operation.name, self.file_stem);
        import.add_file(&path, head + &self.variables.text() + &tail);
    }
}
