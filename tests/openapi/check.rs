//! Tests the differences that `check --openapi` finds between a file and a suite.

use serde_json::{Value, json};

use crate::descriptions::{
    LIBRARY, OWN, SWAGGER, newer_swagger, sandbox_with, sandbox_with_own_description, swagger,
};
use crate::support::{Finished, Reply, Server};

fn check(file: impl ToString) -> Finished {
    sandbox_with(file).run("check --openapi api.json")
}

#[test]
fn our_own_description_equals_the_contract() {
    sandbox_with_own_description()
        .run(&format!("check --openapi {OWN}"))
        .exits(0)
        .says("No difference between the file and the contract.");
}

#[test]
fn a_swagger_file_need_not_have_null_or_the_refusals_of_a_gateway() {
    check(SWAGGER)
        .exits(0)
        .says("api.json: Simulated consents, version 2.10, Swagger 2.0")
        .says("GET /health is only in the contract")
        .says("1 difference between")
        .says("also expects 401 and 403, which a file need not list");
}

#[test]
fn a_new_required_field_and_a_fifth_operation_are_both_named() {
    check(newer_swagger())
        .exits(0)
        .says("GET /exclusions/{patientSsin} is only in the file; the suite does not test it")
        .says("$.scope is only in the file, which requires it")
        .says("3 differences between");
}

#[test]
fn each_kind_of_difference_is_told_in_both_directions() {
    const HISTORY: &str = "/paths/~1histories~1{patientSsin}/get";
    const CONSENT: &str = "/definitions/consent";
    let query = |name| json!({ "name": name, "in": "query", "type": "integer" });
    #[rustfmt::skip]
    let changes = [
        ("/paths", "/histories/{patientSsin}", Value::Null, "GET /histories/{patientSsin} is only in the contract"),
        ("", "basePath", json!("/consent/v3"), "the base path is /consent/v3 in the file"),
        (HISTORY, "parameters", json!([]), "the query parameter `pageSize` is only in the contract"),
        (HISTORY, "parameters", json!([query("pageSize"), query("page")]), "the query parameter `page` is only in the file"),
        (&format!("{HISTORY}/parameters/1"), "required", json!(true), "`pageSize` is required in the file, and optional in the contract"),
        (&format!("{HISTORY}/parameters/1"), "type", json!("string"), "`pageSize` is string in the file, and integer in the contract"),
        (&format!("{HISTORY}/responses"), "410", json!({}), "410 is only in the file"),
        (&format!("{HISTORY}/responses"), "400", Value::Null, "400 is only in the contract"),
        (&format!("{CONSENT}/properties"), "scope", json!({}), "$.scope is only in the file\n"),
        (&format!("{CONSENT}/properties"), "signDate", Value::Null, "$.signDate is only in the contract"),
        (&format!("{CONSENT}/properties"), "signDate", json!({ "type": "integer" }), "$.signDate is integer in the file, and string in the contract"),
        (&format!("{CONSENT}/properties/signDate"), "format", json!("date-time"), "the format date-time in the file, and date in the contract"),
        (&format!("{CONSENT}/properties/status"), "enum", json!(["GIVEN", "REVOKED", "DECEASED", "PAUSED"]), r#"$.status may be "PAUSED" only in the file"#),
        (&format!("{CONSENT}/properties/status"), "enum", json!(["GIVEN", "REVOKED"]), r#"$.status may be "DECEASED" only in the contract"#),
        (CONSENT, "required", json!(["patient"]), "$.status is required in the contract, and optional in the file"),
        (CONSENT, "required", json!(["patient", "status", "revokeDate"]), "$.revokeDate is required in the file, and optional in the contract"),
    ];
    for (parent, key, value, message) in changes {
        let mut file = swagger();
        let parent = file.pointer_mut(parent).unwrap().as_object_mut().unwrap();
        match value {
            Value::Null => parent.remove(key),
            value => parent.insert(key.to_owned(), value),
        };
        check(file)
            .exits(0)
            .says(message)
            .says("2 differences between");
    }
}

#[test]
fn a_suite_without_a_contract_is_compared_by_its_cases() {
    let sandbox = sandbox_with(LIBRARY);
    let case = "title: T\nsteps:\n  - { request: { path: /books/1 }, expect: { status: 410 } }\n  \
        - { request: { path: /authors }, expect: { status: 200 } }\n";
    sandbox.write("cases/a.yaml", case);
    sandbox
        .run("check --suite . --openapi api.json")
        .exits(0)
        .says("GET /authors is only in the suite")
        .says("GET /books is only in the file; the suite does not test it")
        .says("410 is only in the suite");
}

#[test]
fn neither_the_target_nor_the_files_host_is_contacted() {
    let server = Server::start(|_| Reply::status(200));
    let mut file = swagger();
    file["host"] = json!(server.url.trim_start_matches("http://"));
    file["schemes"] = json!(["http"]);
    file["servers"] = json!([{ "url": server.url }]);
    let sandbox = sandbox_with(file);
    for command in [
        &format!("check --openapi api.json --base-url {}", server.url),
        "run --openapi api.json --out out consents::declare",
        "import api.json --out suite",
    ] {
        sandbox.run(command).exits(0);
    }
    assert!(server.received().is_empty());
    let case = sandbox.read("suite/cases/consult/success.yaml");
    assert!(!case.contains("127.0.0.1"), "{case}");
}
