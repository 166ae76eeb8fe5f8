//! Generates the `request` of an imported case.

use http::{HeaderName, Method};
use serde_json::{Map, Value, json};

use super::case::Case;
use super::variables::{ValueSource, names_a_patient, resource_before};
use super::yaml;
use crate::results::{FORM, METHOD_OVERRIDES};
use crate::suite::openapi::{Content, Credential, Parameter, ParameterLocation, PathPart};
use crate::suite::percent_encoded;
use crate::suite::schema::Shape;

/// A case must not set these headers: the client sets them itself, or they would send the request
/// elsewhere.
#[rustfmt::skip]
const OWN_HEADERS: [&str; 6] = ["host", "content-length", "transfer-encoding", "connection", "accept-encoding", "cookie"];
/// A body without an example is generated from its schema, down to this depth.
const DEEPEST_GENERATED: usize = 4;
const MOST_VARIABLES: usize = 60;
/// The name of a variable that holds the whole body.
const BODY: &str = "request_body";

impl Case<'_> {
    /// Fills in the request, and the variables that it uses. A bearer token is left out, because
    /// the actor supplies it. `accept` replaces the default `Accept` header.
    pub fn with_request(mut self, credentials: &[Credential], accept: Option<&str>) -> Self {
        let (method, path) = (&self.operation.method, self.path());
        let method = (method != Method::GET).then_some(method.as_str());
        self.request =
            json!({ "method": method, "path": path, "query": {}, "headers": {}, "form": {} });
        self.variables.path_count = self.variables.all.len();
        for parameter in &self.operation.parameters {
            self.add_parameter(parameter);
        }
        for credential in credentials {
            self.add_credential(credential);
        }
        if let Some(accept) = accept {
            self.add_header("Accept", yaml::literal(accept));
        }
        if !self.cookies.is_empty() {
            self.add_header("Cookie", self.cookies.join("; "));
        }
        let body = self.body();
        self.request = yaml::without_blanks(self.request);
        if let Some((key, value)) = body {
            self.request[key] = value;
        }
        self
    }

    fn path(&mut self) -> String {
        let (operation, mut path) = (self.operation, String::new());
        for (index, segment) in operation.path.segments.iter().enumerate() {
            path.push('/');
            for part in segment {
                match part {
                    PathPart::Literal(text) => path.extend(text.chars().map(encoded_in_path)),
                    PathPart::Variable(name) => {
                        let mut wanted = name.clone();
                        if self.generator.ambiguous_names.contains(&**name) {
                            wanted = format!("{} {name}", resource_before(operation, index));
                        }
                        let parameter = operation.parameter(ParameterLocation::Path, name);
                        path.extend(parameter.map(|parameter| self.template(parameter, &wanted)));
                    }
                }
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
                self.add_header("Authorization", header);
            }
            Credential::ApiKey(location, name)
                if *location != ParameterLocation::Header || is_sendable(name) =>
            {
                let about = format!("The key for the {location} {name}. Keep it out of this file.");
                // The redactor treats a variable with this name as a secret.
                let key = secret("api_key", &about);
                self.add_at(*location, name, format!("{{{{ {key} }}}}"));
            }
            _ => {}
        }
    }

    fn add_header(&mut self, name: &str, template: String) {
        self.request["headers"][name] = template.into();
    }

    fn add_at(&mut self, location: ParameterLocation, name: &str, template: String) {
        match location {
            ParameterLocation::Query => self.request["query"][name] = template.into(),
            ParameterLocation::Header => self.add_header(name, template),
            ParameterLocation::Form => self.request["form"][name] = template.into(),
            ParameterLocation::Cookie => self.cookies.push(percent_encoded(name) + "=" + &template),
            ParameterLocation::Path => {}
        }
    }

    /// Adds the variable that holds the parameter's value, and returns the template that reads it.
    fn template(&mut self, parameter: &Parameter, wanted: &str) -> String {
        let Parameter { name, location, .. } = parameter;
        let schema = parameter.schema.as_deref();
        let shape = self.generator.description.shape(schema);
        let mut example = parameter.example.as_ref();
        if example.is_none() && parameter.is_required {
            example = example_of(&shape).or_else(|| example_of(&shape.items.as_ref()?.shape()));
        }
        let source = match example.and_then(|example| as_sent(example, parameter)) {
            Some(example) => ValueSource::File(example),
            None if parameter.is_required => self.source_without_example(name),
            None => ValueSource::LeftOut,
        };
        let mut about = format!("The {location} {name}{}.", kind_of(&shape));
        about.extend(parameter.description.iter().map(|text| format!(" {text}")));
        self.variables.template(wanted, source, &about)
    }

    fn source_without_example(&self, name: &str) -> ValueSource {
        if self.actor.is_some() && names_a_patient(name) {
            ValueSource::Patient
        } else {
            ValueSource::Missing
        }
    }

    /// Returns the request's key for the body, `json` or `body`, with its value. The fields of a
    /// form go straight into the request instead.
    fn body(&mut self) -> Option<(&'static str, Value)> {
        let has_form = self.request["form"] != json!({});
        if has_form || self.operation.method.is_safe() && !self.operation.needs_body {
            return None;
        }
        let all = &self.operation.body;
        let json = self.generator.description.json_content(all);
        let form = all.iter().find(|content| content.media_type == FORM);
        if let (None, Some(form)) = (json, form) {
            if let Value::Object(fields) = self.example_body(form) {
                self.request["form"] = fields.into();
            }
            return None;
        }
        let content = json.or(all.first())?;
        if content.media_type != "application/json" && !content.is_wildcard() {
            self.add_header("Content-Type", yaml::literal(&content.media_type));
        }
        if json.is_some() {
            return Some(("json", self.example_body(content)));
        }
        let about = format!("The body, as {}.", content.media_type);
        let template = self.variables.template(BODY, ValueSource::Missing, &about);
        Some(("body", template.into()))
    }

    fn example_body(&mut self, content: &Content) -> Value {
        let shape = self.generator.description.shape(content.schema.as_deref());
        match &content.example {
            Some(example) if is_shallow(example) => yaml::literals(example),
            _ => self.generate_value(&shape, BODY, 0),
        }
    }

    /// Generates a value from its schema, with the fields that are required or have an example. A
    /// field without an example becomes a variable.
    fn generate_value(&mut self, shape: &Shape<'_>, name: &str, depth: usize) -> Value {
        if let Some(example) = example_of(shape).filter(|example| is_shallow(example)) {
            return yaml::literals(example);
        }
        let has_room = depth < DEEPEST_GENERATED && self.variables.all.len() < MOST_VARIABLES;
        if has_room && let Some(items) = &shape.items {
            return json!([self.generate_value(&items.shape(), name, depth + 1)]);
        }
        if has_room && (shape.is("object") || !shape.properties.is_empty()) {
            let mut fields = json!({});
            for (name, schemas) in shape.properties.iter().take(MOST_VARIABLES) {
                let field = schemas.shape();
                let is_wanted = shape.required.contains(name) || field.example.is_some();
                if is_wanted && !field.is_read_only {
                    fields[name] = self.generate_value(&field, name, depth + 1);
                }
            }
            return fields;
        }
        let about = format!("{name} in the body{}.", kind_of(shape));
        let source = self.source_without_example(name);
        self.variables.template(name, source, &about).into()
    }
}

fn example_of<'a>(shape: &Shape<'a>) -> Option<&'a Value> {
    let mut listed = shape.values.iter().flatten().copied();
    shape.example.or(listed.find(|value| !value.is_null()))
}

/// Turns an example into one value that can be sent as the parameter, if possible. A list is joined
/// with the parameter's separator, or reduced to its first item if the parameter is repeated
/// instead.
fn as_sent(example: &Value, parameter: &Parameter) -> Option<Value> {
    let text = |item: &Value| item.as_str().map_or_else(|| item.to_string(), String::from);
    let value = match (example, parameter.separator) {
        (Value::Array(items), Some(separator)) => {
            let texts: Vec<_> = items.iter().map(text).collect();
            texts.join(&separator.to_string()).into()
        }
        (Value::Array(items), None) => items.first()?.clone(),
        (other, _) => other.clone(),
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
    let types = shape.types.iter().flatten().filter(|name| **name != "null");
    let words: Vec<_> = types.copied().chain(shape.format).collect();
    match words.join(", ") {
        kind if kind.is_empty() => kind,
        kind => format!(" ({kind})"),
    }
}

/// Percent-encodes everything that RFC 3986 does not allow in a path segment, so that no brace is
/// left to start a template.
fn encoded_in_path(c: char) -> String {
    if "!$&'()*+,;=:@".contains(c) {
        return c.to_string();
    }
    percent_encoded(&c.to_string())
}

fn is_sendable(header: &str) -> bool {
    HeaderName::try_from(header).is_ok_and(|name| {
        !OWN_HEADERS.contains(&name.as_str()) && !METHOD_OVERRIDES.contains(&name.as_str())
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
