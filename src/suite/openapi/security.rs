//! Reads the credentials that an operation requires.

use super::files::SpecNode;
use super::parameters::location_of;
use super::{Credential, ParameterLocation};

const AUTHORIZATION: &str = "authorization";

/// Returns the alternative sets of credentials, any one of which grants access. `parameters` are
/// the operation's parameters.
pub fn read(root: SpecNode, operation: SpecNode, parameters: &[SpecNode]) -> Vec<Vec<Credential>> {
    let listed = operation.get("security").or(root.get("security"));
    let credentials = |requirement: SpecNode| {
        let names = requirement.entries().into_iter();
        names.map(|(name, _)| credential(root, name)).collect()
    };
    let listed = listed.into_iter().flat_map(SpecNode::items);
    let mut alternatives: Vec<Vec<Credential>> = listed.map(credentials).collect();
    // Some generators describe the token as an ordinary header parameter, and not as a security
    // scheme.
    if alternatives.is_empty()
        && let Some(header) = parameters.iter().find(|node| is_authorization(**node))
    {
        alternatives.push(vec![Credential::Bearer(AUTHORIZATION.to_owned())]);
        if header.json["required"] != true {
            alternatives.push(Vec::new());
        }
    }
    alternatives
}

/// Looks up a security scheme. One that the file names but does not define is assumed to be a
/// bearer token.
fn credential(root: SpecNode, name: &str) -> Credential {
    let bearer = Credential::Bearer(name.to_owned());
    let in_components = || root.get("components")?.get("securitySchemes");
    let schemes = root.get("securityDefinitions").or_else(in_components);
    let Some(scheme) = schemes.and_then(|schemes| schemes.get(name)?.resolved()) else {
        return bearer;
    };
    let word = |key| scheme.json[key].as_str().unwrap_or_default().to_lowercase();
    match (&*word("type"), &*word("scheme")) {
        ("oauth2" | "openidconnect", _) | ("http", "bearer") => bearer,
        ("basic", _) | ("http", "basic") => Credential::Basic,
        // An API key in `Authorization` is the only way in which Swagger 2.0 can describe a plain
        // bearer token.
        ("apikey", _) if is_authorization(scheme) => bearer,
        ("apikey", _) => match (location_of(scheme), scheme.json["name"].as_str()) {
            (Some(ParameterLocation::Path | ParameterLocation::Form), _) => Credential::Other,
            (Some(location), Some(name)) => Credential::ApiKey(location, name.to_owned()),
            _ => Credential::Other,
        },
        _ => Credential::Other,
    }
}

fn is_authorization(node: SpecNode) -> bool {
    let name = node.json["name"].as_str().unwrap_or_default();
    node.json["in"] == "header" && name.eq_ignore_ascii_case(AUTHORIZATION)
}
