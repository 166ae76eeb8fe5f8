//! Tests that `watch --openapi` compares both requests and answers with the file.

use serde_json::{Value, json};

use crate::process::{FinishedWatch, RawRequest, WatchProcess, accept_all};
use crate::support::{Reply, Sandbox, Server};

const HISTORY: &str = "/paths/~1histories~1{patientSsin}/get/parameters";

fn watch(change: impl FnOnce(&mut Value), options: &str) -> WatchProcess {
    let mut file =
        serde_saphyr::from_str(include_str!("../openapi/simulator-swagger.yaml")).unwrap();
    change(&mut file);
    let sandbox = Sandbox::new();
    sandbox.write("api.json", file.to_string());
    WatchProcess::start_in(sandbox, &format!("--openapi api.json {options}"))
}

fn with_required_header(file: &mut Value) {
    let parameters = file.pointer_mut(HISTORY).unwrap().as_array_mut().unwrap();
    parameters
        .push(json!({ "name": "X-Reason", "in": "header", "required": true, "type": "string" }));
}

fn ids<'a>(ended: &'a FinishedWatch, list: &str) -> Vec<&'a str> {
    let items = ended.results[list].as_array().unwrap().iter();
    items.map(|item| item["id"].as_str().unwrap()).collect()
}

#[test]
fn negative_tests_and_rehearsed_errors_are_no_mismatch() {
    let watch = watch(|_| (), "--strict");
    let token = watch.complete_checklist();
    let send = |line| watch.send(&RawRequest::new(line).token(&token));
    assert_eq!(send("GET /histories/@?pageSize=0"), Some(400));
    assert_eq!(
        watch.send(&RawRequest::new("GET /consents/@").without("Authorization")),
        Some(401)
    );
    watch.control("POST /next", json!({ "status": 500 }));
    assert_eq!(send("GET /consents/@"), Some(500));
    let ended = watch.end();
    ended.finished.exits(0).says("Seen: 4 of its 4 operations");
    assert_eq!(ended.outcome("openapi::requests"), "passed");
    assert_eq!(ended.outcome("openapi::answers"), "passed");
}

#[test]
fn a_request_that_differs_from_the_file_warns_and_fails_only_when_strict() {
    for (options, code, list) in [("", 0, "warnings"), ("--strict", 1, "deviations")] {
        let watch = watch(with_required_header, options);
        watch.complete_checklist();
        watch.complete_checklist();
        let ended = watch.end();
        ended
            .finished
            .exits(code)
            .says("without the header `X-Reason`");
        assert_eq!(
            ids(&ended, list),
            ["openapi/history/request-X-Reason-required"]
        );
        assert_eq!(ended.outcome("openapi::answers"), "passed");
    }
}

#[test]
fn an_answer_that_differs_from_the_file_warns_also_after_a_crash() {
    let mut watch = watch(
        |file| file["definitions"]["consent"]["required"] = json!(["scope"]),
        "",
    );
    watch.complete_checklist();
    watch.process.signal("KILL");
    watch.process.finish();
    watch
        .sandbox
        .run("report out")
        .exits(3)
        .says("openapi/consent/scope-required");
    let seen = &watch.sandbox.json("out/results.json")["openapi"]["operations"][0]["seen"];
    assert_eq!(*seen, json!(["201", "409"]));
}

#[test]
fn a_request_that_breaks_both_the_cookbook_and_the_file_is_told_once() {
    let server = Server::start(|request| match request.target.contains("/other/") {
        true => Reply::status(200),
        false => accept_all(request),
    });
    let watch = watch(|_| (), &format!("--base-url {}/consent/v2", server.url));
    for line in [
        "GET /histories/@?pageSize=x",
        "GET /consents/@?colour=red",
        "GET /other/@",
    ] {
        assert_eq!(watch.send(&RawRequest::new(line)), Some(200));
    }
    let ended = watch.end();
    let told = [ids(&ended, "deviations"), ids(&ended, "warnings")].concat();
    assert!(
        told.iter().all(|id| !id.starts_with("openapi/")),
        "{told:?}"
    );
    let steps = ended.case("openapi::requests")["steps"].to_string();
    assert_eq!(steps.matches("\"part_of\"").count(), 3, "{steps}");
}
