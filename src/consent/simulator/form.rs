//! Parses the URL encoding that query strings and form bodies share.

use std::collections::HashMap;

/// The decoded parameters of a query string or a form body, by name.
pub type Parameters = HashMap<String, String>;

/// Decodes a query string or a form body. If a name is repeated, its last value counts.
pub fn parse(encoded: &[u8]) -> Parameters {
    url::form_urlencoded::parse(encoded).into_owned().collect()
}
