//! An operation, in the same terms for every version of the format.

use std::fmt;

use http::Method;
use serde_json::Value;

use super::route::PathTemplate;
use crate::suite::Status;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SpecVersion {
    Swagger2,
    OpenApi30,
    OpenApi31,
}

pub struct Operation {
    pub method: Method,
    pub path: PathTemplate,
    /// Unique in the file, and fit for an id or a folder.
    pub name: String,
    pub summary: Option<String>,
    pub parameters: Vec<Parameter>,
    /// Empty if it takes no body.
    pub body: Vec<Content>,
    pub needs_body: bool,
    pub responses: Vec<Response>,
    /// Each item is enough to be let in. An empty one lets anyone in.
    pub security: Vec<Vec<Credential>>,
}

#[derive(Clone)]
pub struct Parameter {
    pub name: String,
    pub place: Place,
    pub is_required: bool,
    /// The name of a schema in the description.
    pub schema: Option<String>,
    /// What stands between the items of a list. `None` repeats the parameter.
    pub separator: Option<char>,
    pub example: Option<Value>,
    pub description: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Place {
    Path,
    Query,
    Header,
    Cookie,
    /// Swagger 2.0 lists the fields of a form among the parameters.
    Form,
}

pub struct Response {
    pub status: Listed,
    /// Empty if the file says nothing of a body.
    pub content: Vec<Content>,
}

/// A key of `responses`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Listed {
    Status(Status),
    Default,
}

pub struct Content {
    /// In lower case and without parameters. It may have a `*`.
    pub media_type: String,
    /// The name of a schema in the description.
    pub schema: Option<String>,
    pub example: Option<Value>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Credential {
    /// With the name of its scheme.
    Bearer(String),
    Basic,
    ApiKey(Place, String),
    /// Such as a client certificate, which no case can send or leave out.
    Other,
}

impl Operation {
    /// The most specific one that the file has for this status.
    pub fn response(&self, status: u16) -> Option<&Response> {
        let listed = [Status::Exactly(status), Status::Class(status / 100)].map(Listed::Status);
        let mut keys = listed.into_iter().chain([Listed::Default]);
        keys.find_map(|key| self.responses.iter().find(|it| it.status == key))
    }

    /// Whether the file names this very status, and not just its class or `default`.
    pub fn lists(&self, status: u16) -> bool {
        let exactly = Listed::Status(Status::Exactly(status));
        self.responses.iter().any(|it| it.status == exactly)
    }

    /// Whether one of its credentials is a key that is sent in this way.
    pub fn has_key(&self, place: Place, name: &str) -> bool {
        let key = Credential::ApiKey(place, name.to_owned());
        self.security.iter().flatten().any(|it| *it == key)
    }

    pub fn is_secured(&self) -> bool {
        !self.security.is_empty() && self.security.iter().all(|it| !it.is_empty())
    }
}

impl Parameter {
    /// A run sends these by itself.
    pub fn is_tracing_header(&self) -> bool {
        self.is(Place::Header, "user-agent") || self.is(Place::Header, "from")
    }

    /// The names of headers may differ in their case.
    pub fn is(&self, place: Place, name: &str) -> bool {
        self.place == place
            && (self.name == name || place == Place::Header && self.name.eq_ignore_ascii_case(name))
    }
}

impl Content {
    pub fn is_wildcard(&self) -> bool {
        self.media_type.contains('*')
    }
}

pub fn media_type(content_type: &str) -> String {
    let essence = content_type.split([';', ',']).next().unwrap_or_default();
    essence.trim().to_ascii_lowercase()
}

pub fn is_json(media_type: &str) -> bool {
    media_type.ends_with("/json") || media_type.ends_with("+json")
}

impl fmt::Display for SpecVersion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Swagger2 => "Swagger 2.0",
            Self::OpenApi30 => "OpenAPI 3.0",
            Self::OpenApi31 => "OpenAPI 3.1",
        })
    }
}

/// `GET /consents/{patientSsin}`
impl fmt::Display for Operation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.method, self.path)
    }
}

/// "the query parameter `pageSize`"
impl fmt::Display for Parameter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the {} `{}`", self.place, self.name)
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Path => "path parameter",
            Self::Query => "query parameter",
            Self::Header => "header",
            Self::Cookie => "cookie",
            Self::Form => "form field",
        })
    }
}

impl fmt::Display for Listed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Status(status) => status.fmt(f),
            Self::Default => f.write_str("default"),
        }
    }
}
