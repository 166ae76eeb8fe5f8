//! The `request` of an imported case.

use http::{HeaderName, Method};
use serde_json::{Map, Value, json};

use super::case::Plan;
use super::variables::{Origin, Variables, names_a_patient};
use super::yaml;
use crate::http::{FORM, METHOD_OVERRIDES};
use crate::openapi::{Content, Credential, Operation, Parameter, PathPart, Place};
use crate::schema::Shape;
use crate::suite::percent_encoded;

/// The client sets these by itself, or they would send the request elsewhere.
#[rustfmt::skip]
const OWN_HEADERS: [&str; 6] = ["host", "content-length", "transfer-encoding", "connection", "accept-encoding", "cookie"];
/// A body without an example is sketched this far, and no further.
const DEEPEST_SKETCH: usize = 4;
const MOST_VARIABLES: usize = 60;

pub struct Request<'a> {
    plan: &'a Plan<'a>,
    operation: &'a Operation,
    /// There is an actor, who can have a test patient.
    has_actor: bool,
    pub variables: Variables,
    /// How many of the variables, from the first, are in the path.
    pub in_path: usize,
    query: Map<String, Value>,
    headers: Map<String, Value>,
    cookies: Vec<String>,
    form: Map<String, Value>,
}

impl<'a> Request<'a> {
    pub fn new(plan: &'a Plan<'a>, operation: &'a Operation, has_actor: bool) -> Self {
        Self {
            plan,
            operation,
            has_actor,
            variables: Variables::default(),
            in_path: 0,
            query: Map::new(),
            headers: Map::new(),
            cookies: Vec::new(),
            form: Map::new(),
        }
    }

    /// A bearer token is the actor's, so it is not part of this. `accept` replaces the usual header.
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
                        let wanted = self.plan.path_variable(operation, index, name);
                        let parameter = operation
                            .parameters
                            .iter()
                            .find(|it| it.is(Place::Path, name));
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
        let is_left_out = match parameter.place {
            Place::Path => true,
            Place::Header => !is_sendable(&parameter.name) || parameter.is_tracing_header(),
            // Null cannot leave out a part of a header.
            Place::Cookie => !parameter.is_required,
            Place::Query | Place::Form => false,
        };
        if !is_left_out {
            let template = self.template(parameter, &parameter.name);
            self.place(parameter.place, &parameter.name, template);
        }
    }

    fn add_credential(&mut self, credential: &Credential) {
        let mut secret = |name, about: &str| self.variables.add(name, Origin::Missing, about);
        match credential {
            Credential::Basic => {
                let user = secret("user", "The user name for basic authentication.");
                let password = secret("password", "Its password. Keep it out of this file.");
                let header = format!("Basic {{{{ ({user} ~ ':' ~ {password}) | b64encode }}}}");
                self.headers
                    .insert("Authorization".to_owned(), header.into());
            }
            Credential::ApiKey(place, name) if *place != Place::Header || is_sendable(name) => {
                // The redactor knows a variable of this name for a secret.
                let key = secret(
                    "api_key",
                    &format!("The key for the {place} {name}. Keep it out of this file."),
                );
                self.place(*place, name, format!("{{{{ {key} }}}}"));
            }
            _ => {}
        }
    }

    fn place(&mut self, place: Place, name: &str, template: String) {
        let map = match place {
            Place::Query => &mut self.query,
            Place::Header => &mut self.headers,
            Place::Form => &mut self.form,
            Place::Cookie => {
                return self
                    .cookies
                    .push(format!("{}={template}", percent_encoded(name)));
            }
            Place::Path => return,
        };
        map.insert(name.to_owned(), template.into());
    }

    fn template(&mut self, parameter: &Parameter, wanted: &str) -> String {
        let shape = self.plan.description.shape(parameter.schema.as_deref());
        let of_item = || example_of(&shape.items.as_ref()?.shape());
        let of_schema = example_of(&shape).or_else(of_item);
        let needed = || of_schema.filter(|_| parameter.is_required).cloned();
        let example = parameter.example.clone().or_else(needed);
        let origin = match example.and_then(|it| as_sent(it, parameter)) {
            Some(example) => Origin::File(example),
            None if parameter.is_required => self.lacking(&parameter.name),
            None => Origin::LeftOut,
        };
        let mut about = format!(
            "The {} {}{}.",
            parameter.place,
            parameter.name,
            kind_of(&shape)
        );
        about.extend(parameter.description.iter().map(|it| format!(" {it}")));
        self.variables.template(wanted, origin, &about)
    }

    fn lacking(&self, name: &str) -> Origin {
        match self.has_actor && names_a_patient(name) {
            true => Origin::Patient,
            false => Origin::Missing,
        }
    }

    /// The key of the request that holds it, and its value. A form goes into `self.form` instead.
    fn body(&mut self) -> Option<(&'static str, Value)> {
        let (description, all) = (self.plan.description, &self.operation.body);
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
                        .template("request_body", Origin::Missing, &about)
                        .into(),
                )
            }
        })
    }

    fn example_body(&mut self, content: &Content) -> Value {
        let shape = self.plan.description.shape(content.schema.as_deref());
        match content.example.as_ref().filter(|it| is_shallow(it)) {
            Some(example) => yaml::literals(example),
            None => self.sketch(&shape, "request_body", 0),
        }
    }

    /// The required fields and those with an example. One without an example becomes a variable.
    fn sketch(&mut self, shape: &Shape<'_>, name: &str, depth: usize) -> Value {
        if let Some(example) = example_of(shape).filter(|it| is_shallow(it)) {
            return yaml::literals(example);
        }
        let has_room = depth < DEEPEST_SKETCH && self.variables.all.len() < MOST_VARIABLES;
        if let Some(items) = shape.items.as_ref().filter(|_| has_room) {
            return json!([self.sketch(&items.shape(), name, depth + 1)]);
        }
        if has_room && (shape.is("object") || !shape.properties.is_empty()) {
            let mut fields = Map::new();
            for (name, schemas) in shape.properties.iter().take(MOST_VARIABLES) {
                let field = schemas.shape();
                if !field.is_read_only && (shape.required.contains(name) || field.example.is_some())
                {
                    fields.insert((*name).to_owned(), self.sketch(&field, name, depth + 1));
                }
            }
            return fields.into();
        }
        let about = format!("{name} in the body{}.", kind_of(shape));
        let origin = self.lacking(name);
        self.variables.template(name, origin, &about).into()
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

/// One value that can go where the parameter goes. Of a list that repeats the parameter, that is its first item.
fn as_sent(example: Value, parameter: &Parameter) -> Option<Value> {
    let text = |it: &Value| it.as_str().map_or_else(|| it.to_string(), str::to_owned);
    let value = match (example, parameter.separator) {
        (Value::Array(items), Some(separator)) => Vec::from_iter(items.iter().map(text))
            .join(&separator.to_string())
            .into(),
        (Value::Array(items), None) => items.into_iter().next()?,
        (other, _) => other,
    };
    let is_usable = match (&value, parameter.place) {
        (Value::Null | Value::Array(_) | Value::Object(_), _) => false,
        (Value::String(text), Place::Path) => !matches!(&**text, "" | "." | ".."),
        (Value::String(text), Place::Header | Place::Cookie) => !text.contains(char::is_control),
        _ => true,
    };
    is_usable.then_some(value)
}

/// " (string, uuid)", or nothing.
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

/// Percent-encodes all but what RFC 3986 allows in a segment, so that no brace is left to start a template.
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

/// A case's file has a limit on its nesting.
fn is_shallow(value: &Value) -> bool {
    fn depth(value: &Value) -> usize {
        let items = value.as_array().into_iter().flatten();
        let inner = items.chain(value.as_object().into_iter().flat_map(Map::values));
        1 + inner.map(depth).max().unwrap_or(0)
    }
    depth(value) <= 32
}
