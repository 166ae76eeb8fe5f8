//! Generates what an imported case expects: the documented success, and the tolerated refusals that
//! say nothing about the service.

use http::Method;
use serde_json::{Value, json};

use super::case::Case;
use super::variables::{CaseVariable, ValueSource};
use super::yaml;
use crate::suite::Status;
use crate::suite::openapi::{Content, Description, Operation};

/// The responses that an operation documents for a successful request.
pub struct ExpectedSuccess<'a> {
    operation: &'a Operation,
    /// The case expects the first response, and accepts the others too.
    responses: Vec<SuccessResponse<'a>>,
    /// The id of the requirement on the status, and of that on the body if a response has a schema.
    status_id: String,
    body_id: Option<String>,
}

struct SuccessResponse<'a> {
    status: Status,
    media_type: Option<&'a str>,
    schema: Option<&'a str>,
}

impl<'a> ExpectedSuccess<'a> {
    pub fn of(description: &'a Description, operation: &'a Operation) -> Self {
        let mut responses = Vec::new();
        for (status, contents) in successes(operation) {
            let has_body = operation.method != Method::HEAD && status != Status::Exactly(204);
            let contents = if has_body { contents } else { &[] };
            let content = description.json_content(contents).or(contents.first());
            let media_type = content.map(|content| content.media_type.as_str());
            responses.push(SuccessResponse {
                status,
                media_type: media_type.filter(|text| is_exact_media_type(text)),
                schema: content.and_then(|content| description.json_schema(content)),
            });
        }
        let has_schema = responses.iter().any(|each| each.schema.is_some());
        Self {
            operation,
            responses,
            status_id: format!("{}-status", operation.name),
            body_id: has_schema.then(|| format!("{}-body", operation.name)),
        }
    }

    /// Lists the statuses as in "200 or 204".
    pub fn statuses(&self) -> String {
        let statuses = self.responses.iter().map(|each| each.status.to_string());
        statuses.collect::<Vec<_>>().join(" or ")
    }

    /// Returns the media type for the `Accept` header, unless it is the default.
    pub fn accept(&self) -> Option<&str> {
        self.media_type().filter(|text| *text != "application/json")
    }

    pub fn schemas(&self) -> Vec<String> {
        let schemas = self.responses.iter().filter_map(|each| each.schema);
        schemas.map(str::to_owned).collect()
    }

    /// Returns the entries of `requirements.yaml` that the case tests.
    pub fn requirements(&self) -> Vec<Value> {
        let (operation, statuses) = (self.operation, self.statuses());
        let text = match self.media_type() {
            Some(media_type) => format!("{operation} answers {statuses}, with {media_type}."),
            None => format!("{operation} answers {statuses}."),
        };
        let mut requirements = vec![json!({ "id": self.status_id, "text": text })];
        if let Some(id) = &self.body_id {
            let schemas = self.schemas().join(" or ");
            let text = format!("The answer of {operation} fits the schema {schemas}.");
            requirements.push(json!({ "id": id, "text": text }));
        }
        requirements
    }

    /// Returns the step that sends the case's request.
    pub fn step(&self, case: &Case) -> Value {
        let (others, in_path) = (self.responses.iter().skip(1), case.variables.in_path());
        let tolerated = [self.no_access(case.actor), self.not_found(in_path)];
        json!({
            "request": case.request,
            "expect": self.responses.first().map(|first| self.expectation(first)),
            "accept": others.map(|other| self.accepted(other)).collect::<Value>(),
            "tolerate": tolerated.into_iter().flatten().collect::<Value>(),
        })
    }

    fn media_type(&self) -> Option<&str> {
        self.responses.first()?.media_type
    }

    fn expectation(&self, response: &SuccessResponse<'_>) -> Value {
        let checks = |schema| json!([{ "schema": schema, "requirement": self.body_id }]);
        yaml::without_blanks(json!({
            "status": yaml::status(response.status),
            "headers": response.media_type.map(|text| json!({ "content-type": text })),
            "requirement": self.status_id,
            "checks": response.schema.map(checks),
        }))
    }

    fn accepted(&self, response: &SuccessResponse<'_>) -> Value {
        let mut accepted = json!({ "expect": self.expectation(response) });
        if let (None, Some(id)) = (response.schema, &self.body_id) {
            accepted["because"] = json!(format!("a {} has no body to check", response.status));
            accepted["unproven"] = json!(id);
        }
        accepted
    }

    /// Tolerates a listed 403, because the file does not say which users may call the operation.
    fn no_access(&self, actor: Option<&str>) -> Option<Value> {
        let (actor, operation) = (actor?, self.operation);
        let because = format!(
            "the token of `{actor}` has no access to {operation}; name another actor under `as`"
        );
        operation.lists(403).then(|| self.tolerated(403, &because))
    }

    /// Tolerates a documented 404 if the path holds the test patient or an unchanged example from
    /// the file. The service need not have anything at an address that the tester did not choose.
    fn not_found(&self, in_path: &[CaseVariable]) -> Option<Value> {
        let operation = self.operation;
        operation.response(404)?;
        if in_path.iter().any(CaseVariable::is_patient) {
            let because = format!("{operation} finds nothing for the test patient");
            return Some(self.tolerated(404, &because));
        }
        let unchanged: Vec<_> = in_path.iter().filter_map(equals_example).collect();
        let because = format!(
            "{operation} finds nothing at the file's example; give the path's variables values that exist"
        );
        let mut tolerated = self.tolerated(404, &because);
        tolerated["when"] = json!(unchanged.join(" or "));
        (!unchanged.is_empty()).then_some(tolerated)
    }

    fn tolerated(&self, status: u16, because: &str) -> Value {
        let ids: Vec<_> = [&self.status_id].into_iter().chain(&self.body_id).collect();
        json!({ "expect": { "status": status }, "because": yaml::literal(because), "unproven": ids })
    }
}

/// Returns the 2xx statuses that the operation lists, or else the 3xx ones, with their contents.
fn successes(operation: &Operation) -> Vec<(Status, &[Content])> {
    for class in [2, 3] {
        let mut listed = Vec::new();
        for response in &operation.responses {
            // A 304 answers only a conditional request, which the case does not send.
            if let Some(status) = response.status
                && status.class() == class
                && status != Status::Exactly(304)
            {
                listed.push((status, &response.content[..]));
            }
        }
        listed.sort_by_key(|(status, _)| status.to_string());
        // Beside an exact status the class is dropped, since it would accept that status with a
        // wrong body.
        if let Some((Status::Exactly(_), _)) = listed.first() {
            listed.retain(|(status, _)| matches!(status, Status::Exactly(_)));
        }
        if !listed.is_empty() {
            return listed;
        }
    }
    // `default` counts as the success only if it is the only response.
    match &operation.responses[..] {
        [only] if only.status.is_none() => vec![(Status::Class(2), &only.content)],
        _ => vec![(Status::Class(2), &[])],
    }
}

/// Returns the condition that the variable still has the file's example, if that example's JSON text
/// is also a template expression with the same value.
fn equals_example(variable: &CaseVariable) -> Option<String> {
    const LONGEST: usize = 80;
    let ValueSource::File(value) = &variable.source else {
        return None;
    };
    let is_plain = |c: char| c.is_ascii_alphanumeric() || " -_.:@+".contains(c);
    let is_simple = match value {
        Value::String(text) => text.len() <= LONGEST && text.chars().all(is_plain),
        other => other.is_i64(),
    };
    is_simple.then(|| format!("{} == {value}", variable.name))
}

fn is_exact_media_type(text: &str) -> bool {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "/+-._".contains(c);
    text.contains('/') && text.chars().all(is_plain)
}
