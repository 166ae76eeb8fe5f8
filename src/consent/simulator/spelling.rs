//! Reads a request as a lenient framework would. The plain simulator does not, but a mutant may.

use http::Method;
use http::request::Parts;

use super::BASE_PATH;
use crate::consent::model::{Operation, plain_path};

/// A way to write a call that differs from the cookbook's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spelling {
    TrailingSlash,
    DoubledSlash,
    Capital,
    Parameter,
    Suffix,
    EncodedLetter,
    EncodedDigit,
    DotSegment,
    Head,
    MethodOverride,
}

/// A call in another spelling, with what it stands for.
pub struct RespeltCall {
    pub spelling: Spelling,
    pub operation: Operation,
    pub ssin: String,
}

impl RespeltCall {
    /// Returns `None` for a call that is spelt as in the cookbook, or that stands for no operation.
    pub fn of(parts: &Parts) -> Option<Self> {
        let path = parts.uri.path().strip_prefix(BASE_PATH)?;
        let wanted = parts.headers.get("x-http-method-override");
        let wanted = wanted.and_then(|name| Method::from_bytes(name.as_bytes()).ok());
        let spelling = match path {
            _ if wanted.is_some() => Spelling::MethodOverride,
            _ if parts.method == Method::HEAD => Spelling::Head,
            _ if path.contains("/..") => Spelling::DotSegment,
            _ if path.ends_with('/') => Spelling::TrailingSlash,
            _ if path.contains("//") => Spelling::DoubledSlash,
            _ if path.contains(';') => Spelling::Parameter,
            _ if path.ends_with(".json") => Spelling::Suffix,
            _ if path.contains("%3") => Spelling::EncodedDigit,
            _ if path.contains("%6") => Spelling::EncodedLetter,
            _ if path.starts_with("/C") || path.starts_with("/H") => Spelling::Capital,
            _ => return None,
        };
        let method = match spelling {
            Spelling::Head => Method::GET,
            _ => wanted.unwrap_or_else(|| parts.method.clone()),
        };
        let path = plain_path(path);
        let (resource, ssin) = path.rsplit_once('/')?;
        let is_meant = |operation: &Operation| {
            operation.method() == method && operation.resource() == resource
        };
        Some(Self {
            spelling,
            operation: Operation::ALL.into_iter().find(is_meant)?,
            ssin: ssin.to_owned(),
        })
    }
}
