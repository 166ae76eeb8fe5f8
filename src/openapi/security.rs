//! Reads what an operation asks of its caller.

use super::files::Node;
use super::parameters::place_of;
use super::{Credential, Place};

const AUTHORIZATION: &str = "authorization";

/// Each item of the result is enough to be let in. `parameters` are those of the operation.
pub fn read(root: Node<'_>, operation: Node<'_>, parameters: &[Node<'_>]) -> Vec<Vec<Credential>> {
    let listed = operation.get("security").or(root.get("security"));
    let credentials = |requirement: Node<'_>| {
        let names = requirement.entries().into_iter();
        names.map(|(name, _)| credential(root, name)).collect()
    };
    let listed = listed.map(Node::items).unwrap_or_default();
    let mut ways: Vec<Vec<Credential>> = listed.into_iter().map(credentials).collect();
    // Some generators describe the token as a header like any other.
    let header = parameters.iter().find(|it| is_authorization(**it));
    if let Some(header) = header.filter(|_| ways.is_empty()) {
        ways.push(vec![Credential::Bearer(AUTHORIZATION.to_owned())]);
        ways.extend((header.json["required"] != true).then(Vec::new));
    }
    ways
}

/// A scheme that the file names and does not define is taken for a token.
fn credential(root: Node<'_>, name: &str) -> Credential {
    let bearer = Credential::Bearer(name.to_owned());
    let in_components = || root.get("components")?.get("securitySchemes");
    let schemes = root.get("securityDefinitions").or_else(in_components);
    let Some(scheme) = schemes.and_then(|it| it.get(name)?.resolved()) else {
        return bearer;
    };
    let word = |key| scheme.json[key].as_str().unwrap_or_default().to_lowercase();
    match (&*word("type"), &*word("scheme")) {
        ("oauth2" | "openidconnect", _) | ("http", "bearer") => bearer,
        ("basic", _) | ("http", "basic") => Credential::Basic,
        // Swagger 2.0 has no other way to describe a bearer token.
        ("apikey", _) if is_authorization(scheme) => bearer,
        ("apikey", _) => match (place_of(scheme), scheme.json["name"].as_str()) {
            (Some(place @ (Place::Header | Place::Query | Place::Cookie)), Some(name)) => {
                Credential::ApiKey(place, name.to_owned())
            }
            _ => Credential::Other,
        },
        _ => Credential::Other,
    }
}

fn is_authorization(node: Node<'_>) -> bool {
    let name = node.json["name"].as_str().unwrap_or_default();
    node.json["in"] == "header" && name.eq_ignore_ascii_case(AUTHORIZATION)
}
