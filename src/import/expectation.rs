//! What an imported case expects: the documented success, and the refusals that say nothing about the service.

use http::Method;
use serde_json::{Map, Value, json};

use super::variables::{Origin, Variable};
use super::yaml;
use crate::openapi::{Content, Description, Listed, Operation, Response};
use crate::suite::Status;

const JSON: &str = "application/json";

/// The answers that an operation documents for a call that goes well.
pub struct Success<'a> {
    operation: &'a Operation,
    /// The first is the one that the case is about.
    answers: Vec<Answer<'a>>,
}

struct Answer<'a> {
    status: Status,
    media_type: Option<&'a str>,
    schema: Option<&'a str>,
}

impl<'a> Success<'a> {
    pub fn of(description: &'a Description, operation: &'a Operation) -> Self {
        let of_class = |class| {
            let listed = operation.responses.iter().filter_map(|it| match it.status {
                Listed::Status(status) if status.class() == class => Some((status, Some(it))),
                _ => None,
            });
            // A 304 answers only a conditional request.
            let mut listed = Vec::from_iter(listed.filter(|it| it.0 != Status::Exactly(304)));
            listed.sort_by_key(|(status, _)| status.to_string());
            // Beside a status of its own, a class would also pass that status with a wrong body.
            if matches!(listed.first(), Some((Status::Exactly(_), _))) {
                listed.retain(|(status, _)| matches!(status, Status::Exactly(_)));
            }
            Some(listed).filter(|it| !it.is_empty())
        };
        // `default` is the success only where it is the only answer.
        let only = operation
            .response(200)
            .filter(|_| operation.responses.len() == 1);
        let listed = of_class(2).or_else(|| of_class(3));
        let listed = listed.unwrap_or(vec![(Status::Class(2), only)]).into_iter();
        let answer = |(status, response): (Status, Option<&'a Response>)| {
            let has_body = operation.method != Method::HEAD && status != Status::Exactly(204);
            let all = response
                .filter(|_| has_body)
                .map_or(&[][..], |it| &it.content);
            let content = description.json_content(all).or(all.first());
            let exact =
                content.filter(|it: &&Content| !it.is_wildcard() && is_media_type(&it.media_type));
            Answer {
                status,
                media_type: exact.map(|it| &*it.media_type),
                schema: content.and_then(|it| description.json_schema(it)),
            }
        };
        Self {
            operation,
            answers: listed.map(answer).collect(),
        }
    }

    /// "200 or 204"
    pub fn statuses(&self) -> String {
        Vec::from_iter(self.answers.iter().map(|it| it.status.to_string())).join(" or ")
    }

    /// The media type to ask for, if that is not the usual one.
    pub fn accept(&self) -> Option<&str> {
        self.answers.first()?.media_type.filter(|it| *it != JSON)
    }

    pub fn schemas(&self) -> Vec<String> {
        let schemas = self.answers.iter().filter_map(|it| it.schema);
        schemas.map(str::to_owned).collect()
    }

    /// The id and the text of each.
    pub fn requirements(&self) -> Vec<(String, String)> {
        let (operation, first) = (self.operation, self.answers.first());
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

    /// Adds `expect`, and any `accept` and `tolerate`. `in_path` are the variables of the request's path.
    pub fn add_to(&self, step: &mut Map<String, Value>, actor: Option<&str>, in_path: &[Variable]) {
        let mut answers = self.answers.iter();
        step.extend(
            answers
                .next()
                .map(|it| ("expect".to_owned(), self.expectation(it))),
        );
        let accepted = answers.map(|answer| {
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
        let has_schema = self.answers.iter().any(|it| it.schema.is_some());
        has_schema.then(|| format!("{}-body", self.operation.name))
    }

    fn expectation(&self, answer: &Answer<'_>) -> Value {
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

    /// The file does not say which users may make the call.
    fn no_access(&self, actor: Option<&str>) -> Option<Value> {
        let actor = actor.filter(|_| self.operation.lists(403))?;
        let because = format!(
            "the token of `{actor}` has no access to {}; name another actor under `as`",
            self.operation
        );
        Some(self.tolerated(403, &because))
    }

    /// Nor does it say that the service has anything at an address that the tester did not choose.
    fn not_found(&self, in_path: &[Variable]) -> Option<Value> {
        self.operation.response(404)?;
        let is_unchanged = |it: &Variable| match &it.origin {
            Origin::File(value) if is_simple(value) => Some(format!("{} == {value}", it.name)),
            _ => None,
        };
        let unchanged = Vec::from_iter(in_path.iter().filter_map(is_unchanged)).join(" or ");
        let operation = self.operation;
        if in_path
            .iter()
            .any(|it| matches!(it.origin, Origin::Patient))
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

/// Whether its JSON is also an expression with the same value.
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
