//! Reads a request as a lenient framework would. The plain simulator does not, but a mutant may.

use http::Method;
use http::request::Parts;

use super::BASE_PATH;
use crate::consent::model::{Operation, plain_path};

/// The name of a way to write a call that differs from the cookbook's.
pub type Spelling = &'static str;

/// Returns the spelling of a call, with the operation and the SSIN that it stands for. Returns
/// `None` for a call that is spelt as in the cookbook, or that stands for no operation.
pub fn respelt_call(parts: &Parts) -> Option<(Spelling, Operation, String)> {
    let path = parts.uri.path().strip_prefix(BASE_PATH)?;
    let wanted = parts.headers.get("x-http-method-override");
    let wanted = wanted.and_then(|name| Method::from_bytes(name.as_bytes()).ok());
    let spelling = match path {
        _ if wanted.is_some() => "method-override",
        _ if parts.method == Method::HEAD => "head",
        _ if path.contains("/..") => "dot-segment",
        _ if path.ends_with('/') => "trailing-slash",
        _ if path.contains("//") => "doubled-slash",
        _ if path.contains(';') => "parameter",
        _ if path.ends_with(".json") => "suffix",
        _ if path.contains("%3") => "encoded-digit",
        _ if path.contains("%6") => "encoded-letter",
        _ if path.starts_with("/C") || path.starts_with("/H") => "capital",
        _ => return None,
    };
    let method = match spelling {
        "head" => Method::GET,
        _ => wanted.unwrap_or_else(|| parts.method.clone()),
    };
    let path = plain_path(path);
    let (resource, ssin) = path.rsplit_once('/')?;
    let mut operations = Operation::ALL.into_iter();
    let meant = operations.find(|known| known.method() == method && known.resource() == resource);
    Some((spelling, meant?, ssin.to_owned()))
}
