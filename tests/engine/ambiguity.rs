//! An answer that two clients could read differently never passes.

use crate::support::Sandbox;
use crate::{JSON, Served, answering, judging, run_on, with_steps};

const TWICE: &str = r#"{"status":"REVOKED","status":"GIVEN"}"#;

#[test]
fn a_key_with_two_values_fails_whatever_reads_the_body() {
    for expect in [
        "{ body: { status: GIVEN } }",
        "{ body: { status: REVOKED } }",
        "{ checks: [{ path: $.status, equals: GIVEN }] }",
        "{ checks: [{ path: $.status, absent: true }] }",
        "{ checks: [{ that: body.status == 'GIVEN' }] }",
        "{ checks: [{ that: body.status == 'GIVEN', warn: true }] }",
        "{ status: 404 }\n    accept: { expect: { body: { status: GIVEN } } }",
        "{ status: 200 }\n    capture: { it: $.status }",
    ] {
        judging(expect, &[JSON], TWICE.as_bytes(), "")
            .exits(1)
            .says("the answer is ambiguous: the key $.status comes twice")
            .says(r#""REVOKED" and "GIVEN""#)
            .never_says("missing")
            .never_says("matches nothing")
            .never_says("undefined");
    }
}

#[test]
fn a_schema_sees_it_too_and_says_it_once() {
    let server = answering(r#"[{"a":{"b":1,"\u0062":2}}]"#);
    for expect in ["schema: s", "checks: [{ schema: s }]"] {
        let sandbox = with_steps(
            "",
            &[&format!(
                "{{ request: {{ path: /x }}, expect: {{ {expect} }} }}"
            )],
        );
        sandbox.write(
            "schemas/s.json",
            r#"{"items":{"properties":{"a":{"required":["b"]}}}}"#,
        );
        run_on(&sandbox, &server, "")
            .exits(1)
            .says("the key $[0].a.b comes twice");
        assert_eq!(
            sandbox.json("out/results.json")["deviations"]
                .as_array()
                .unwrap()
                .len(),
            1
        );
    }
}

#[test]
fn values_that_agree_only_warn_and_so_does_a_body_that_nothing_reads() {
    let agreeing = br#"{"status":"GIVEN","status":"GIVEN"}"#;
    for (flag, code) in [("", 0), ("--strict", 1)] {
        judging("{ body: { status: GIVEN } }", &[JSON], agreeing, flag)
            .exits(code)
            .says("the key $.status comes twice, with the same value");
        judging("{ status: 200 }", &[JSON], TWICE.as_bytes(), flag)
            .exits(code)
            .says("the key $.status comes twice, with different values");
    }
}

#[test]
fn a_header_that_has_one_value_may_not_have_two() {
    let locations = [("location", "/a"), ("location", "/b")];
    let types = [
        ("content-type", "application/json; charset=utf-8"),
        ("content-type", "text/html"),
    ];
    let folded = [("content-type", "application/json; charset=utf-8, text/html")];
    for (expect, headers) in [
        (
            "{ checks: [{ header: Location, contains: /a }] }",
            &locations[..],
        ),
        (
            "{ checks: [{ that: \"'/a' in headers.location\" }] }",
            &locations,
        ),
        ("{ headers: { content-type: application/json } }", &types),
        ("{ headers: { content-type: application/json } }", &folded),
        ("{ body: { a: 1 } }", &types),
    ] {
        let said = format!("ambiguous: the header {} comes twice", headers[0].0);
        judging(expect, headers, br#"{"a":1}"#, "")
            .exits(1)
            .says(&said);
    }
    judging("{ headers: { location: /a } }", &[locations[0]; 2], b"", "")
        .exits(0)
        .says("the header location comes twice, with the same value");
}

#[test]
fn a_list_of_lines_and_a_header_that_nothing_reads_are_no_finding() {
    let headers = [
        ("vary", "Origin"),
        ("vary", "Accept"),
        ("server", "a"),
        ("server", "b"),
    ];
    let expect =
        "{ headers: { vary: 'Origin, Accept' }, checks: [{ that: \"'Origin' in headers.vary\" }] }";
    judging(expect, &headers, b"", "--strict").exits(0);
}

#[test]
fn the_built_in_suite_blames_the_shape_alone() {
    for (fault, id) in [
        (
            "consult-status-twice",
            "consult-shape/consult/status-ambiguous",
        ),
        ("history-not-utf-8", "history-shape/history/encoding"),
    ] {
        let sandbox = Sandbox::new();
        let served = Served::start(&sandbox, &format!("--fault {fault}"));
        sandbox.write("consent-check.yaml", served.citizen_only());
        sandbox.run("run --out out").exits(1).says(id);
        let results = sandbox.json("out/results.json");
        assert_eq!(
            results["deviations"].as_array().unwrap().len(),
            1,
            "{fault}"
        );
        sandbox
            .run("perf --reads-only --duration 1s")
            .exits(1)
            .says(id);
    }
}
