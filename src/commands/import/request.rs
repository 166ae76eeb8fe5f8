//! Generates the `request` of an imported case.

use http::{HeaderName, Method};
use serde_json::{Map, Value, json};

use super::path_variables::PathVariableNames;
use super::variables::{CaseVariables, ValueSource, names_a_patient};
use super::yaml;
use crate::results::{FORM, METHOD_OVERRIDES};
use crate::suite::openapi::{
    Content, Credential, Description, Operation, Parameter, ParameterLocation, PathPart,
};
use crate::suite::percent_encoded;
use crate::suite::schema::Shape;

/// A case must not set these headers: the client sets them itself, or they would send the request
/// elsewhere.
#[rustfmt::skip]
const OWN_HEADERS: [&str; 6] = ["host", "content-length", "transfer-encoding", "connection", "accept-encoding", "cookie"];
/// A body without an example is generated from its schema, down to this depth.
const DEEPEST_GENERATED: usize = 4;
const MOST_VARIABLES: usize = 60;

/// Builds the `request` of one case, and collects the variables that it uses.
pub struct RequestBuilder<'a> {
    description: &'a Description,
    path_variables: &'a PathVariableNames<'a>,
    operation: &'a Operation,
    /// True if the case has an actor, and so can have a test patient.
    has_actor: bool,
    pub variables: CaseVariables,
    /// The number of leading entries in `variables` that belong to the path.
    pub in_path: usize,
    query: Map<String, Value>,
    headers: Map<String, Value>,
    cookies: Vec<String>,
    form: Map<String, Value>,
}

impl<'a> RequestBuilder<'a> {
    pub fn new(
        description: &'a Description,
        path_variables: &'a PathVariableNames<'a>,
        operation: &'a Operation,
        has_actor: bool,
    ) -> Self {
        Self {
            description,
            path_variables,
            operation,
            has_actor,
            variables: CaseVariables::default(),
            in_path: 0,
            query: Map::new(),
            headers: Map::new(),
            cookies: Vec::new(),
            form: Map::new(),
        }
    }

    /// Builds the request. A bearer token is left out, because the actor supplies it. `accept`
    /// replaces the default `Accept` header.
    pub fn build(&mut self, credentials: &[Credential], accept: Option<&str>) -> Value {
        let operation = self.operation;
        let mut request = Map::new();
        if operation.method != Method::GET {
            request.insert("method".to_owned(), operation.method.as_str().into());
        }
        request.insert("path".to_owned(), self.path().into());
        self.in_path = self.variables.all.len();
        operation
            .parameters
            .iter()
            .for_each(|it| self.add_parameter(it));
        credentials.iter().for_each(|it| self.add_credential(it));
        let accept = accept.map(|it| ("Accept".to_owned(), yaml::literal(it).into()));
        self.headers.extend(accept);
        if !self.cookies.is_empty() {
            self.headers
                .insert("Cookie".to_owned(), self.cookies.join("; ").into());
        }
        let body = self.body();
        for (key, map) in [
            ("query", &self.query),
            ("headers", &self.headers),
            ("form", &self.form),
        ] {
            request.extend((!map.is_empty()).then(|| (key.to_owned(), map.clone().into())));
        }
        request.extend(body.map(|(key, value)| (key.to_owned(), value)));
        request.into()
    }

    fn path(&mut self) -> String {
        let (operation, mut path) = (self.operation, String::new());
        for (index, segment) in operation.path.segments.iter().enumerate() {
            path.push('/');
            for part in segment {
                path += &match part {
                    PathPart::Literal(text) => in_path(text),
                    PathPart::Variable(name) => {
                        let wanted = self.path_variables.name_for(operation, index, name);
                        let parameter = operation
                            .parameters
                            .iter()
                            .find(|it| it.is(ParameterLocation::Path, name));
                        parameter
                            .map(|it| self.template(it, &wanted))
                            .unwrap_or_default()
                    }
                };
            }
        }
        path
    }

    fn add_parameter(&mut self, parameter: &Parameter) {
        let is_left_out = match parameter.location {
            ParameterLocation::Path => true,
            ParameterLocation::Header => {
                !is_sendable(&parameter.name) || parameter.is_tracing_header()
            }
            // Cookies share one header, so a null value cannot leave out an optional cookie.
            ParameterLocation::Cookie => !parameter.is_required,
            ParameterLocation::Query | ParameterLocation::Form => false,
        };
        if !is_left_out {
            let template = self.template(parameter, &parameter.name);
            self.add_at(parameter.location, &parameter.name, template);
        }
    }

    fn add_credential(&mut self, credential: &Credential) {
        let mut secret = |name, about: &str| self.variables.add(name, ValueSource::Missing, about);
        match credential {
            Credential::Basic => {
                let user = secret("user", "The user name for basic authentication.");
                let password = secret("password", "Its password. Keep it out of this file.");
                let header = format!("Basic {{{{ ({user} ~ ':' ~ {password}) | b64encode }}}}");
                self.headers
                    .insert("Authorization".to_owned(), header.into());
            }
            Credential::ApiKey(location, name)
                if *location != ParameterLocation::Header || is_sendable(name) =>
            {
                // The redactor treats a variable with this name as a secret.
                let key = secret(
                    "api_key",
                    &format!("The key for the {location} {name}. Keep it out of this file."),
                );
                self.add_at(*location, name, format!("{{{{ {key} }}}}"));
            }
            _ => {}
        }
    }

    fn add_at(&mut self, location: ParameterLocation, name: &str, template: String) {
        let map = match location {
            ParameterLocation::Query => &mut self.query,
            ParameterLocation::Header => &mut self.headers,
            ParameterLocation::Form => &mut self.form,
            ParameterLocation::Cookie => {
                return self
                    .cookies
                    .push(format!("{}={template}", percent_encoded(name)));
            }
            ParameterLocation::Path => return,
        };
        map.insert(name.to_owned(), template.into());
    }

    fn template(&mut self, parameter: &Parameter, wanted: &str) -> String {
        let shape = self.description.shape(parameter.schema.as_deref());
        let of_item = || example_of(&shape.items.as_ref()?.shape());
        let of_schema = example_of(&shape).or_else(of_item);
        let needed = || of_schema.filter(|_| parameter.is_required).cloned();
        let example = parameter.example.clone().or_else(needed);
        let source = match example.and_then(|it| as_sent(it, parameter)) {
            Some(example) => ValueSource::File(example),
            None if parameter.is_required => self.source_without_example(&parameter.name),
            None => ValueSource::LeftOut,
        };
        let mut about = format!(
            "The {} {}{}.",
            parameter.location,
            parameter.name,
            kind_of(&shape)
        );
        about.extend(parameter.description.iter().map(|it| format!(" {it}")));
        self.variables.template(wanted, source, &about)
    }

    fn source_without_example(&self, name: &str) -> ValueSource {
        match self.has_actor && names_a_patient(name) {
            true => ValueSource::Patient,
            false => ValueSource::Missing,
        }
    }

    /// Returns the request's key for the body, `json` or `body`, with its value. The fields of a
    /// form go into `self.form` instead.
    fn body(&mut self) -> Option<(&'static str, Value)> {
        let (description, all) = (self.description, &self.operation.body);
        if !self.form.is_empty() || self.operation.method.is_safe() && !self.operation.needs_body {
            return None;
        }
        let form = || all.iter().find(|it| it.media_type == FORM);
        let json = description.json_content(all);
        let content = json.or_else(form).or(all.first())?;
        if json.is_none() && content.media_type == FORM {
            self.form = self
                .example_body(content)
                .as_object()
                .cloned()
                .unwrap_or_default();
            return None;
        }
        if content.media_type != "application/json" && !content.is_wildcard() {
            let media_type = yaml::literal(&content.media_type);
            self.headers
                .insert("Content-Type".to_owned(), media_type.into());
        }
        Some(match json {
            Some(_) => ("json", self.example_body(content)),
            None => {
                let about = format!("The body, as {}.", content.media_type);
                (
                    "body",
                    self.variables
                        .template("request_body", ValueSource::Missing, &about)
                        .into(),
                )
            }
        })
    }

    fn example_body(&mut self, content: &Content) -> Value {
        let shape = self.description.shape(content.schema.as_deref());
        match content.example.as_ref().filter(|it| is_shallow(it)) {
            Some(example) => yaml::literals(example),
            None => self.generate_value(&shape, "request_body", 0),
        }
    }

    /// Generates a value from its schema, with the fields that are required or have an example. A
    /// field without an example becomes a variable.
    fn generate_value(&mut self, shape: &Shape<'_>, name: &str, depth: usize) -> Value {
        if let Some(example) = example_of(shape).filter(|it| is_shallow(it)) {
            return yaml::literals(example);
        }
        let has_room = depth < DEEPEST_GENERATED && self.variables.all.len() < MOST_VARIABLES;
        if let Some(items) = shape.items.as_ref().filter(|_| has_room) {
            return json!([self.generate_value(&items.shape(), name, depth + 1)]);
        }
        if has_room && (shape.is("object") || !shape.properties.is_empty()) {
            let mut fields = Map::new();
            for (name, schemas) in shape.properties.iter().take(MOST_VARIABLES) {
                let field = schemas.shape();
                if !field.is_read_only && (shape.required.contains(name) || field.example.is_some())
                {
                    fields.insert(
                        (*name).to_owned(),
                        self.generate_value(&field, name, depth + 1),
                    );
                }
            }
            return fields.into();
        }
        let about = format!("{name} in the body{}.", kind_of(shape));
        let source = self.source_without_example(name);
        self.variables.template(name, source, &about).into()
    }
}

fn example_of<'a>(shape: &Shape<'a>) -> Option<&'a Value> {
    let listed = || {
        shape
            .values
            .as_ref()?
            .iter()
            .copied()
            .find(|it| !it.is_null())
    };
    shape.example.or_else(listed)
}

/// Turns an example into one value that can be sent as the parameter, if possible. A list is joined
/// with the parameter's separator, or reduced to its first item if the parameter is repeated
/// instead.
fn as_sent(example: Value, parameter: &Parameter) -> Option<Value> {
    let text = |it: &Value| it.as_str().map_or_else(|| it.to_string(), str::to_owned);
    let value = match (example, parameter.separator) {
        (Value::Array(items), Some(separator)) => Vec::from_iter(items.iter().map(text))
            .join(&separator.to_string())
            .into(),
        (Value::Array(items), None) => items.into_iter().next()?,
        (other, _) => other,
    };
    let is_usable = match (&value, parameter.location) {
        (Value::Null | Value::Array(_) | Value::Object(_), _) => false,
        (Value::String(text), ParameterLocation::Path) => !matches!(&**text, "" | "." | ".."),
        (Value::String(text), ParameterLocation::Header | ParameterLocation::Cookie) => {
            !text.contains(char::is_control)
        }
        _ => true,
    };
    is_usable.then_some(value)
}

/// Describes the schema's types and format as in " (string, uuid)". Returns an empty string if it
/// has neither.
fn kind_of(shape: &Shape<'_>) -> String {
    let types = shape
        .types
        .iter()
        .flatten()
        .copied()
        .filter(|it| *it != "null");
    match Vec::from_iter(types.chain(shape.format)).join(", ") {
        kind if kind.is_empty() => kind,
        kind => format!(" ({kind})"),
    }
}

/// Percent-encodes everything that RFC 3986 does not allow in a path segment, so that no brace is
/// left to start a template.
fn in_path(text: &str) -> String {
    let encoded = |c: char| match "!$&'()*+,;=:@".contains(c) {
        true => c.to_string(),
        false => percent_encoded(&c.to_string()),
    };
    text.chars().map(encoded).collect()
}

fn is_sendable(header: &str) -> bool {
    HeaderName::try_from(header).is_ok_and(|it| {
        !OWN_HEADERS.contains(&it.as_str()) && !METHOD_OVERRIDES.contains(&it.as_str())
    })
}

/// Returns whether the value is flat enough for the nesting limit of a case file.
fn is_shallow(value: &Value) -> bool {
    fn depth(value: &Value) -> usize {
        let items = value.as_array().into_iter().flatten();
        let inner = items.chain(value.as_object().into_iter().flat_map(Map::values));
        1 + inner.map(depth).max().unwrap_or(0)
    }
    depth(value) <= 32
}
