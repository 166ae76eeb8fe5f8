//! Each of these could be green by accident, and must not be.

use std::net::{TcpListener, TcpStream};

use crate::support::{Finished, Reply, Sandbox, Server};
use crate::{answering, expecting, run_on, with_case};

#[test]
fn null_zero_and_false_match_nothing_else() {
    let server = answering(r#"{"null":null,"zero":0,"no":false,"big":9007199254740992}"#);
    let sandbox = with_case(expecting(
        "{ body: { zero: null, no: 0, 'null': false, a: null, b: 0, c: false, big: 9007199254740993 } }",
    ));
    let run = run_on(&sandbox, &server, "");
    run.exits(1)
        .says("wrong value at $.zero")
        .says("wrong value at $.no")
        .says("wrong value at $.null")
        .says("$.big");
    run.says("$.a is missing")
        .says("$.b is missing")
        .says("$.c is missing");
}

#[test]
fn a_capture_that_matches_nothing_fails() {
    let sandbox = with_case(expecting("{ status: 200 }\n    capture: { id: $.idd }"));
    run_on(&sandbox, &answering(r#"{"id":1}"#), "")
        .exits(1)
        .says("the capture `id` matches nothing at $.idd");
}

#[test]
fn a_check_on_something_absent_fails() {
    let server = answering(r#"{"list":[]}"#);
    for check in [
        "{ path: '$.list[*]', equals: 1 }",
        "{ path: $.other, order: ascending }",
        "{ header: etag, matches: . }",
        "{ that: body.other != 1 }",
        "{ that: body.list }",
        "{ value: body.other, equals: null }",
    ] {
        run_on(
            &with_case(expecting(&format!("{{ checks: [{check}] }}"))),
            &server,
            "",
        )
        .exits(1);
    }
}

#[test]
fn a_check_on_the_wrong_kind_of_value_fails() {
    let server = answering(r#"{"n":0,"one":[1],"on":"2022-02-30"}"#);
    for (check, exit) in [
        ("{ that: body.n == false }", 1),
        ("{ path: $.n, order: descending }", 1),
        ("{ path: '$.one[*]', order: descending }", 0),
        ("{ path: $.on, at_least: 2020-01-01 }", 1),
    ] {
        let sandbox = with_case(expecting(&format!("{{ checks: [{check}] }}")));
        run_on(&sandbox, &server, "").exits(exit);
    }
}

#[test]
fn a_schema_loses_no_constraint_silently() {
    let draft_7 = r##""$schema":"http://json-schema.org/draft-07/schema#","definitions":{"a":{}}"##;
    let check = |keys: &str| {
        with_case(expecting("{ schema: s }"))
            .write("schemas/s.json", format!("{{{draft_7},{keys}}}"))
            .run("check --suite .")
    };
    check(r##""$ref":"#/definitions/a","title":"T""##).exits(0);
    for (keys, cause) in [
        (r#""not":{"const":1,"const":2}"#, "duplicate key `const`"),
        (r#""dependentRequired":{}"#, "ignores `dependentRequired`"),
        (
            r##""$ref":"#/definitions/a","required":["b"]"##,
            "ignores `required` beside `$ref`",
        ),
    ] {
        check(keys).exits(2).says(cause).says("s.json:1");
    }
}

#[test]
fn a_date_that_does_not_exist_breaks_its_schema() {
    let sandbox = with_case(expecting("{ schema: day }"));
    sandbox.write(
        "schemas/day.json",
        r#"{"properties":{"on":{"format":"date"}}}"#,
    );
    run_on(&sandbox, &answering(r#"{"on":"2022-02-28"}"#), "").exits(0);
    run_on(&sandbox, &answering(r#"{"on":"2022-02-30"}"#), "")
        .exits(1)
        .says("$.on breaks the schema `day`");
    run_on(&sandbox, &answering("<html>"), "")
        .exits(1)
        .says("the body is not JSON");
}

#[test]
fn a_filter_or_a_tag_that_matches_nothing_is_an_error() {
    let sandbox = Sandbox::new();
    sandbox
        .run("run no-such-case")
        .exits(2)
        .says("no case matches");
    sandbox
        .run("run --tag security --tag negativ")
        .exits(2)
        .says("did you mean `negative`?");
}

#[test]
fn an_empty_suite_is_an_error() {
    let sandbox = Sandbox::new();
    sandbox
        .run("run --suite .")
        .exits(2)
        .says("no cases/ folder");
    sandbox
        .write("cases/README.md", "")
        .run("run --suite .")
        .exits(2)
        .says("the suite is empty");
}

#[test]
fn a_stopped_server_makes_the_run_incomplete() {
    // Nothing listens on the port of an outgoing connection, and no other test can take that port.
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let outgoing = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let stopped = outgoing.local_addr().unwrap();
    let sandbox =
        with_case(expecting("{ status: 200 }") + "each: [{ n: 1 }, { n: 2 }, { n: 3 }, { n: 4 }]");
    let run = sandbox.run(&format!(
        "run --suite . --base-url http://{stopped} --jobs 1 --out out"
    ));
    run.exits(3).says("cannot connect").never_says("row-4");
    assert_eq!(sandbox.json("out/results.json")["verdict"], "incomplete");
}

#[test]
fn a_report_that_cannot_be_written_is_no_pass() {
    let (sandbox, server) = (with_case(expecting("{ status: 200 }")), answering("{}"));
    sandbox.write("out", "a file");
    run_on(&sandbox, &server, "")
        .exits(3)
        .says("cannot write the reports to out");
    assert!(server.received().is_empty());

    let sandbox = with_case(expecting("{ status: 200 }"));
    sandbox.write("out/junit.xml/in-the-way", "");
    run_on(&sandbox, &server, "").exits(3).says("junit.xml");
}

#[test]
fn an_empty_or_wrong_variable_never_falls_back_to_the_simulator() {
    for (name, value) in [
        ("CONSENT_CHECK_CONFIG", ""),
        ("CONSENT_CHECK_CONFIG", "missing.yaml"),
        ("CONSENT_CHECK_BASE_URL", " "),
        ("CONSENT_CHECK_BASE_URL", "localhost:1"),
    ] {
        Finished::of(Sandbox::new().command("run").env(name, value))
            .exits(2)
            .never_says("simulator");
    }
    Sandbox::new()
        .write("consent-check.yaml", "timeout: 5s")
        .run("run")
        .exits(2)
        .says("no `base_url`");
    Sandbox::new()
        .write("consent-check.yaml.txt", "")
        .run("run")
        .exits(2)
        .says("rename it");
}

#[test]
fn a_warning_fails_under_strict() {
    let sandbox = with_case(expecting(
        "{ status: 409 }\n    tolerate: { expect: { status: 400 }, because: it is listed so }",
    ));
    let server = Server::start(|_| Reply::status(400));
    run_on(&sandbox, &server, "").exits(0);
    assert_eq!(
        sandbox.json("out/results.json")["cases"][0]["warnings"][0],
        "it is listed so: expected 409, got 400"
    );
    run_on(&sandbox, &server, "--strict").exits(1);
}

#[test]
fn a_case_that_sent_nothing_did_not_pass() {
    let sandbox = with_case(expecting("{ status: 200 }\n    when: now < '2000'"));
    run_on(&sandbox, &answering("{}"), "")
        .exits(3)
        .says("ruled out every request");
}

#[test]
fn a_wrong_answer_in_set_up_or_clean_up_fails_the_case() {
    for key in ["given", "finally"] {
        let case = expecting("{ status: 200 }")
            + key
            + ": [{ request: { path: /y }, expect: { status: 204 } }]";
        run_on(&with_case(case), &answering("{}"), "").exits(1);
    }
}
