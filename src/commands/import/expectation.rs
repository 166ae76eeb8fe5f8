//! Generates what an imported case expects: the documented success, and the tolerated refusals that
//! say nothing about the service.

use http::Method;
use serde_json::{Map, Value, json};

use super::variables::{CaseVariable, ValueSource};
use super::yaml;
use crate::suite::Status;
use crate::suite::openapi::{Content, Description, DocumentedResponse, Operation, ResponseKey};

const JSON: &str = "application/json";

/// The responses that an operation documents for a successful request.
pub struct ExpectedSuccess<'a> {
    operation: &'a Operation,
    /// The case expects the first response, and accepts the others too.
    successes: Vec<SuccessResponse<'a>>,
}

struct SuccessResponse<'a> {
    status: Status,
    media_type: Option<&'a str>,
    schema: Option<&'a str>,
}

impl<'a> ExpectedSuccess<'a> {
    pub fn of(description: &'a Description, operation: &'a Operation) -> Self {
        let of_class = |class| {
            let listed = operation.responses.iter().filter_map(|it| match it.status {
                ResponseKey::Status(status) if status.class() == class => Some((status, Some(it))),
                _ => None,
            });
            // A 304 answers only a conditional request, which the case does not send.
            let mut listed = Vec::from_iter(listed.filter(|it| it.0 != Status::Exactly(304)));
            listed.sort_by_key(|(status, _)| status.to_string());
            // If an exact status is listed, its class is dropped. The class would also accept that
            // status with a wrong body.
            if matches!(listed.first(), Some((Status::Exactly(_), _))) {
                listed.retain(|(status, _)| matches!(status, Status::Exactly(_)));
            }
            Some(listed).filter(|it| !it.is_empty())
        };
        // `default` counts as the success only if it is the only response.
        let only = operation
            .response(200)
            .filter(|_| operation.responses.len() == 1);
        let listed = of_class(2).or_else(|| of_class(3));
        let listed = listed.unwrap_or(vec![(Status::Class(2), only)]).into_iter();
        let answer = |(status, response): (Status, Option<&'a DocumentedResponse>)| {
            let has_body = operation.method != Method::HEAD && status != Status::Exactly(204);
            let all = response
                .filter(|_| has_body)
                .map_or(&[][..], |it| &it.content);
            let content = description.json_content(all).or(all.first());
            let exact =
                content.filter(|it: &&Content| !it.is_wildcard() && is_media_type(&it.media_type));
            SuccessResponse {
                status,
                media_type: exact.map(|it| &*it.media_type),
                schema: content.and_then(|it| description.json_schema(it)),
            }
        };
        Self {
            operation,
            successes: listed.map(answer).collect(),
        }
    }

    /// Lists the statuses as in "200 or 204".
    pub fn statuses(&self) -> String {
        Vec::from_iter(self.successes.iter().map(|it| it.status.to_string())).join(" or ")
    }

    /// Returns the media type for the `Accept` header, unless it is the default `application/json`.
    pub fn accept(&self) -> Option<&str> {
        self.successes.first()?.media_type.filter(|it| *it != JSON)
    }

    pub fn schemas(&self) -> Vec<String> {
        let schemas = self.successes.iter().filter_map(|it| it.schema);
        schemas.map(str::to_owned).collect()
    }

    /// Returns the id and the text of each requirement that the case tests.
    pub fn requirements(&self) -> Vec<(String, String)> {
        let (operation, first) = (self.operation, self.successes.first());
        let media_type = first
            .and_then(|it| it.media_type)
            .map(|it| format!(", with {it}"));
        let status = format!(
            "{operation} answers {}{}.",
            self.statuses(),
            media_type.unwrap_or_default()
        );
        let mut requirements = vec![(self.status_id(), status)];
        let body = format!(
            "The answer of {operation} fits the schema {}.",
            self.schemas().join(" or ")
        );
        requirements.extend(self.body_id().map(|id| (id, body)));
        requirements
    }

    /// Adds `expect` to the step, and `accept` and `tolerate` where needed. `in_path` are the
    /// variables in the request's path.
    pub fn add_to(
        &self,
        step: &mut Map<String, Value>,
        actor: Option<&str>,
        in_path: &[CaseVariable],
    ) {
        let mut successes = self.successes.iter();
        step.extend(
            successes
                .next()
                .map(|it| ("expect".to_owned(), self.expectation(it))),
        );
        let accepted = successes.map(|answer| {
            let mut other = json!({ "expect": self.expectation(answer) });
            if let Some(id) = self.body_id().filter(|_| answer.schema.is_none()) {
                other["because"] = json!(format!("a {} has no body to check", answer.status));
                other["unproven"] = json!(id);
            }
            other
        });
        let tolerated = [self.no_access(actor), self.not_found(in_path)];
        let tolerated = Vec::from_iter(tolerated.into_iter().flatten());
        for (key, list) in [
            ("accept", Vec::from_iter(accepted)),
            ("tolerate", tolerated),
        ] {
            step.extend((!list.is_empty()).then(|| (key.to_owned(), list.into())));
        }
    }

    fn status_id(&self) -> String {
        format!("{}-status", self.operation.name)
    }

    fn body_id(&self) -> Option<String> {
        let has_schema = self.successes.iter().any(|it| it.schema.is_some());
        has_schema.then(|| format!("{}-body", self.operation.name))
    }

    fn expectation(&self, answer: &SuccessResponse<'_>) -> Value {
        let status = match answer.status {
            Status::Exactly(status) => json!(status),
            class => json!(class.to_string()),
        };
        let mut expectation = json!({ "status": status });
        if let Some(media_type) = answer.media_type {
            expectation["headers"] = json!({ "content-type": media_type });
        }
        expectation["requirement"] = json!(self.status_id());
        if let Some(schema) = answer.schema {
            expectation["checks"] = json!([{ "schema": schema, "requirement": self.body_id() }]);
        }
        expectation
    }

    /// Tolerates a listed 403, because the file does not say which users may call the operation.
    fn no_access(&self, actor: Option<&str>) -> Option<Value> {
        let actor = actor.filter(|_| self.operation.lists(403))?;
        let because = format!(
            "the token of `{actor}` has no access to {}; name another actor under `as`",
            self.operation
        );
        Some(self.tolerated(403, &because))
    }

    /// Tolerates a documented 404 if the path holds the test patient or an unchanged example from
    /// the file. The service need not have anything at an address that the tester did not choose.
    fn not_found(&self, in_path: &[CaseVariable]) -> Option<Value> {
        self.operation.response(404)?;
        let is_unchanged = |it: &CaseVariable| match &it.source {
            ValueSource::File(value) if is_simple(value) => Some(format!("{} == {value}", it.name)),
            _ => None,
        };
        let unchanged = Vec::from_iter(in_path.iter().filter_map(is_unchanged)).join(" or ");
        let operation = self.operation;
        if in_path
            .iter()
            .any(|it| matches!(it.source, ValueSource::Patient))
        {
            return Some(self.tolerated(
                404,
                &format!("{operation} finds nothing for the test patient"),
            ));
        }
        let because = format!(
            "{operation} finds nothing at the file's example; give the path's variables values that exist"
        );
        let mut tolerated = self.tolerated(404, &because);
        tolerated["when"] = json!(unchanged);
        (!unchanged.is_empty()).then_some(tolerated)
    }

    fn tolerated(&self, status: u16, because: &str) -> Value {
        let ids = Vec::from_iter([self.status_id()].into_iter().chain(self.body_id()));
        json!({ "expect": { "status": status }, "because": yaml::literal(because), "unproven": ids })
    }
}

/// Returns whether the value's JSON text is also a template expression with the same value.
fn is_simple(value: &Value) -> bool {
    const LONGEST: usize = 80;
    let is_plain = |c: char| c.is_ascii_alphanumeric() || " -_.:@+".contains(c);
    value.is_i64()
        || value
            .as_str()
            .is_some_and(|it| it.len() <= LONGEST && it.chars().all(is_plain))
}

fn is_media_type(text: &str) -> bool {
    text.contains('/')
        && text
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "/+-._".contains(c))
}
