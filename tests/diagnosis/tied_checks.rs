//! A suite for any API can tie its checks to its requirements.

use serde_json::Value;

use crate::support::{Reply, Sandbox, Server};
use crate::{deviation_ids, standing_as};

const REQUIREMENTS: &str = "
specification: Items
version: '1'
requirements:
  - { id: created, section: '1', text: A creation answers 201. }
  - { id: colour, section: '2', text: An item has its colour. }
  - { id: found, section: '3', text: An item can be read. }
";

const CASE: &str = "
title: An item is created and read
steps:
  - request: { method: POST, path: /items }
    expect:
      status: 201
      requirement: created
      checks: [{ path: $.colour, equals: red, requirement: colour, name: red }]
    capture: { id: $.id }
  - request: { path: '/items/{{ id }}' }
    expect: { status: 200, requirement: found }
";

/// Returns the results of a run in which a creation gets this response.
fn run(status: u16, body: &'static str) -> Value {
    let server = Server::start(move |request| match request.method.as_str() {
        "POST" => Reply::json(status, body),
        _ => Reply::status(200),
    });
    let sandbox = Sandbox::new();
    sandbox
        .write("requirements.yaml", REQUIREMENTS)
        .write("cases/item.yaml", CASE);
    sandbox.run(&format!(
        "run --suite . --out out --base-url {}",
        server.url
    ));
    sandbox.json("out/results.json")
}

#[test]
fn a_case_covers_what_its_checks_are_tied_to() {
    let results = run(201, r#"{"id": 1, "colour": "red"}"#);
    assert_eq!(
        standing_as(&results, "verified"),
        ["created", "colour", "found"]
    );
}

#[test]
fn a_failed_check_blames_its_requirement_and_the_case_goes_on() {
    let results = run(201, r#"{"id": 1, "colour": "blue"}"#);
    assert_eq!(results["verdict"], "failed");
    assert_eq!(deviation_ids(&results), ["colour/post-items/red"]);
    assert_eq!(standing_as(&results, "verified"), ["created", "found"]);

    let results = run(200, r#"{"id": 1, "colour": "red"}"#);
    assert_eq!(deviation_ids(&results), ["created/post-items/status"]);
    assert_eq!(standing_as(&results, "verified"), ["colour", "found"]);
}

#[test]
fn what_a_case_cannot_reach_is_not_verified_because_of_the_deviation() {
    let results = run(400, "{}");
    assert_eq!(standing_as(&results, "failed"), ["created"]);
    assert_eq!(standing_as(&results, "not-verified"), ["colour", "found"]);
    let reason = results["matrix"][2]["reason"].as_str().unwrap();
    assert!(reason.contains(deviation_ids(&results)[0]), "{reason}");
}
