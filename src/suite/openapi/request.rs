//! Checks a request against the OpenAPI file: its parameters and its body.

use serde_json::{Number, Value};

use super::body::HttpMessage;
use super::{Description, Parameter, ParameterLocation, Route, mismatch};
use crate::results::{FORM, Finding, Party, Place, Request, place_in_id};
use crate::suite::schema::Shape;

type Pairs = Vec<(String, String)>;

impl Description {
    /// Builds the mismatch for a request that matches none of the file's operations.
    pub fn unknown_operation(&self) -> Finding {
        let file = &self.file.name;
        let text = format!("{file} has no operation with the request's method and path");
        Finding {
            at: Some(Place::named(Self::AT_OPERATION)),
            ..mismatch(Party::Client, "any", "unknown-operation", text)
        }
    }

    /// The name in [`Finding::at`] for a request that matches none of the file's operations.
    pub const AT_OPERATION: &str = "operation";
    /// The name in [`Finding::at`] for a query parameter that the file does not have.
    pub const AT_QUERY: &str = "query";
}

/// Returns whether a request's mismatch is a parameter that cannot be parsed as its type, such as
/// `abc` for a number.
pub fn is_unparsable_parameter(mismatch: &Finding) -> bool {
    matches!(mismatch.check.as_deref(), Some("type" | "format"))
}

impl Route<'_> {
    /// Returns the request's mismatches with this route's operation.
    pub fn check_request(&self, request: &Request) -> Vec<Finding> {
        let (operation, file) = (self.operation, &self.description.file.name);
        let message = HttpMessage {
            party: Party::Client,
            label: format!("the body of {operation}"),
            headers: &request.headers,
            body: &request.body,
            known: &[],
        };
        let query = pairs(request.url.split_once('?').unwrap_or_default().1);
        let mut findings = Vec::from_iter(self.unknown_parameter(&query));
        for parameter in &operation.parameters {
            let sent = match parameter.location {
                ParameterLocation::Path => {
                    let values = self.values.iter();
                    &values
                        .map(|(name, it)| (name.to_string(), it.clone()))
                        .collect()
                }
                ParameterLocation::Query => &query,
                ParameterLocation::Header => &request.headers,
                ParameterLocation::Cookie => &cookies(request),
                // A multipart body is not parsed, so its fields cannot be checked.
                ParameterLocation::Form if message.media_type().is_some_and(|it| it != FORM) => {
                    continue;
                }
                ParameterLocation::Form => &pairs(&request.body),
            };
            let own = sent
                .iter()
                .filter(|(name, _)| parameter.is(parameter.location, name));
            let texts = Vec::from_iter(own.map(|(_, value)| value.as_str()));
            findings.extend(self.check_parameter(parameter, &texts));
        }
        if request.body.is_empty() && operation.needs_body {
            let text = format!("{operation} is sent without the body that {file} requires");
            findings.push(self.mismatch(Party::Client, "no-body", text));
        } else if !request.body.is_empty() && !operation.body.is_empty() {
            findings.extend(self.check_body(&operation.body, &message));
        }
        findings
    }

    /// Checks one parameter. `texts` has one value for each time that the request sent the
    /// parameter.
    fn check_parameter(&self, parameter: &Parameter, texts: &[&str]) -> Option<Finding> {
        let (operation, file) = (self.operation, &self.description.file.name);
        let shape = self.description.shape(parameter.schema.as_deref());
        let (check, text) = match texts {
            // An object is sent as one parameter for each of its fields, so it cannot be found by
            // its own name.
            _ if shape.is("object") => return None,
            [] if !parameter.is_required => return None,
            [] => (
                "required".to_owned(),
                format!("{operation} is sent without {parameter}, which {file} requires"),
            ),
            _ => {
                let schema = self
                    .description
                    .validator(parameter.schema.as_ref()?)
                    .ok()?;
                let values = values_of(texts, parameter.separator, &shape);
                let error = values
                    .iter()
                    .find_map(|it| schema.validator.validate(it).err())?;
                let cause = error.masked_with("it");
                (
                    error.kind().keyword().to_owned(),
                    format!("{parameter} of {operation} breaks {file}: {cause}"),
                )
            }
        };
        let rule = format!("{}-{check}", place_in_id(&parameter.name));
        Some(Finding {
            at: Some(Place::named(&parameter.name)),
            check: Some(check),
            ..self.mismatch(Party::Client, &rule, text)
        })
    }

    fn unknown_parameter(&self, query: &Pairs) -> Option<Finding> {
        let (operation, file) = (self.operation, &self.description.file.name);
        let listed = || {
            operation
                .parameters
                .iter()
                .filter(|it| it.location == ParameterLocation::Query)
        };
        let is_known = |name: &String| {
            let takes = |it: &Parameter| {
                it.name == *name || self.description.shape(it.schema.as_deref()).is("object")
            };
            listed().any(takes) || operation.has_key(ParameterLocation::Query, name)
        };
        let (name, _) = query.iter().find(|(name, _)| !is_known(name))?;
        let text = format!("{file} gives {operation} no parameter {name:?}");
        Some(Finding {
            at: Some(Place::named(Description::AT_QUERY)),
            ..self.mismatch(Party::Client, "unknown-parameter", text)
        })
    }
}

/// Returns the values to validate against the parameter's schema: a single list if the schema is an
/// array, and otherwise each value that was sent.
fn values_of(texts: &[&str], separator: Option<char>, shape: &Shape<'_>) -> Vec<Value> {
    if !shape.is("array") {
        return texts.iter().map(|it| typed(it, shape)).collect();
    }
    let item = shape
        .items
        .as_ref()
        .map(|it| it.shape())
        .unwrap_or_default();
    let items = texts
        .iter()
        .flat_map(|it| it.split(|c| Some(c) == separator));
    vec![items.map(|it| typed(it.trim(), &item)).collect()]
}

/// Converts a parameter's text to a number or a boolean if the schema asks for one, and otherwise
/// to a string.
fn typed(text: &str, shape: &Shape<'_>) -> Value {
    let allows = |name| shape.types.as_ref().is_some_and(|it| it.contains(name));
    let whole = text.parse::<i64>().ok().map(Number::from);
    let number = whole.or_else(|| text.parse().ok());
    match (number, text.to_ascii_lowercase().parse::<bool>()) {
        _ if allows("string") => text.into(),
        (Some(number), _) if allows("integer") || allows("number") => number.into(),
        (_, Ok(truth)) if allows("boolean") => truth.into(),
        _ => text.into(),
    }
}

fn pairs(text: &str) -> Pairs {
    let pairs = url::form_urlencoded::parse(text.as_bytes());
    pairs.into_owned().collect()
}

fn cookies(request: &Request) -> Pairs {
    let headers = request.headers.iter();
    let lines = headers.filter(|(name, _)| name.eq_ignore_ascii_case("cookie"));
    let cookies = lines.flat_map(|(_, line)| line.split(';'));
    let cookies = cookies.filter_map(|it| it.trim().split_once('='));
    (cookies.map(|(name, value)| (name.to_owned(), value.to_owned()))).collect()
}
