//! The files that these tests start from. All are our own.

use std::path::Path;

use serde_json::{Value, json};

use crate::support::Sandbox;

pub const SWAGGER: &str = include_str!("simulator-swagger.yaml");
pub const LIBRARY: &str = include_str!("library.yaml");
pub const OWN: &str = "schemas/openapi.yaml";

pub fn swagger() -> Value {
    serde_saphyr::from_str(SWAGGER).unwrap()
}

/// A service that has moved on: a new required field, and a fifth operation.
pub fn newer_swagger() -> Value {
    let mut file = swagger();
    let consent = &mut file["definitions"]["consent"];
    consent["required"] = json!(["patient", "status", "scope"]);
    consent["properties"]["scope"] = json!({ "type": "string" });
    file["paths"]["/exclusions/{patientSsin}"] =
        json!({ "get": { "responses": { "200": { "description": "" } } } });
    file
}

/// A file of this version with one operation, `GET /it`, whose 200 has this schema.
pub fn with_schema(version: &str, schema: Value, named: Value) -> Value {
    let response = match version {
        "2.0" => json!({ "schema": schema }),
        _ => json!({ "content": { "application/json": { "schema": schema } } }),
    };
    let paths = json!({ "/it": { "get": { "responses": { "200": response } } } });
    match version {
        "2.0" => json!({ "swagger": version, "paths": paths, "definitions": named }),
        _ => json!({ "openapi": version, "paths": paths, "components": { "schemas": named } }),
    }
}

/// A folder with the file as `api.json`, whatever it holds.
pub fn holding(file: impl ToString) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("api.json", file.to_string());
    sandbox
}

/// A folder with [`OWN`] and the schemas that it refers to.
pub fn holding_our_own() -> Sandbox {
    let (sandbox, root) = (Sandbox::new(), Path::new(env!("CARGO_MANIFEST_DIR")));
    for name in [
        OWN,
        "schemas/consent.json",
        "schemas/history.json",
        "schemas/errors.json",
        "schemas/identifier.json",
    ] {
        sandbox.write(name, std::fs::read(root.join(name)).unwrap());
    }
    sandbox
}

/// Those of a list in `results.json`, such as `warnings`.
pub fn ids(list: &Value) -> Vec<&str> {
    let items = list.as_array().into_iter().flatten();
    items.map(|it| it["id"].as_str().unwrap()).collect()
}
