//! Mistakes in a suite or a configuration: all at once, at their line, before any request.

use crate::support::{SSIN, Sandbox};
use crate::{answering, expecting, run_on, with_case};

#[test]
fn every_mistake_is_reported_at_once_with_its_line_and_a_suggestion() {
    let sandbox = with_case(
        "\
title: Many mistakes
as: citzen
covers: [frist]
steps:
  - request: { path: /a }
    expect:
      stauts: 404
  - request:
      path: /b/{{ idd }}
      path: /c
    expect: { schema: thng, snapshot: gone }
  - request: { path: /d }
",
    );
    sandbox.write("cases/two.yaml", "title: Nothing to do\nsteps: []\n");
    sandbox.write("schemas/thing.json", "{}");
    sandbox.write(
        "requirements.yaml",
        "requirements: [{ id: first, section: '1', text: T }]",
    );
    let server = answering("{}");
    let run = run_on(&sandbox, &server, "");
    insta::assert_snapshot!(run.exits(2).stderr.replace('\\', "/"));
    assert!(server.received().is_empty() && !sandbox.path("out").exists());
}

#[test]
fn each_kind_of_mistake_names_its_cause() {
    let step = |step: &str| format!("title: T\nsteps:\n  - {step}\n");
    let request = |request: &str| {
        step(&format!(
            "{{ request: {request}, expect: {{ status: 200 }} }}"
        ))
    };
    for (case, cause) in [
        (request("{ path: '/{{ id }}' }"), "undefined variable `id`"),
        (request("{ path: '/{{ patient }}' }"), "as: ACTOR"),
        (request("{ path: '/{{ id' }"), "`{{` is not closed"),
        (request("{ path: x }"), "a path starts with `/`"),
        (request("{ path: /a/../b }"), "another path"),
        (request("{ method: GTE, path: / }"), "did you mean `GET`?"),
        (
            request("{ method: POST, path: / }, retry: { times: 1, every: 1s }"),
            "never sent twice",
        ),
        (
            request("{ path: / }, token: garbge"),
            "did you mean `garbage`?",
        ),
        (request("{ path: /, json: 1, body: x }"), "not both"),
        (
            request("{ path: / }, tolerate: { expect: { status: 400 } }"),
            "`because` is missing",
        ),
        (expecting("{}"), "expects nothing"),
        (expecting("{ checks: [] }"), "expects nothing"),
        (expecting("{ body: {} }"), "expects nothing"),
        (
            expecting("{ checks: [{ that: status == 404 }] }") + "vars: { status: 404 }",
            "both a variable and a part of the answer",
        ),
        (expecting("{ status: }"), "found nothing"),
        (expecting("{ status: 20 }"), "not an HTTP status"),
        (
            expecting("{ checks: [{ path: $.a }] }"),
            "this check expects nothing",
        ),
        (
            expecting("{ checks: [{ equals: 1 }] }"),
            "needs one subject",
        ),
        (
            expecting("{ checks: [{ path: a.b, equals: 1 }] }"),
            "not a JSONPath",
        ),
        (
            expecting("{ checks: [{ path: $.a, matches: ( }] }"),
            "not a regular expression",
        ),
        (
            expecting("{ checks: [{ that: 1 == }] }"),
            "not an expression",
        ),
        (expecting("{ status: 200 }") + "each: []", "no rows"),
        (
            expecting("{ status: 200 }") + "each: [{ name: a }, { name: a }]",
            "`one::a` a second time",
        ),
        (
            expecting("{ status: 200 }") + "given: nothing",
            "unknown reusable steps `nothing`",
        ),
        (
            expecting("{ status: 200 }") + "---\ntitle: U",
            "a second YAML document",
        ),
        (step("expect: { status: 200 }"), "has no `request`"),
        (
            step("request: { path: / }\n    expect:\n      body: {{ a }}"),
            "an unquoted `{{`",
        ),
        (step("request:\n      path: {{ a }}/b"), "an unquoted `{{`"),
        (
            "title: T\nsteps:\n\t- request: x".to_owned(),
            "a tab in the indentation",
        ),
        (
            "steps: [{ request: { path: / }, expect: { status: 200 } }]".to_owned(),
            "`title` is missing",
        ),
        ("# nothing yet".to_owned(), "the file is empty"),
    ] {
        with_case(case).run("check --suite .").exits(2).says(cause);
    }
}

#[test]
fn a_schema_that_would_accept_anything_is_refused() {
    for (schema, cause) in [
        (r#"{"requierd":["a"]}"#, "did you mean `required`?"),
        (r#"{"properties":{"a":{"format":"dat"}}}"#, "dat"),
        (r#"{"type":"strng"}"#, "cannot be used"),
        (
            r#"{"$ref":"https://schemas.invalid/a.json"}"#,
            "nothing is ever fetched",
        ),
        ("{\n\"type\": \"object\",\n}", "s.json:3"),
    ] {
        with_case(expecting("{ schema: s }"))
            .write("schemas/s.json", schema)
            .run("check --suite .")
            .exits(2)
            .says(cause);
    }
}

#[test]
fn a_file_in_cases_is_never_passed_over_silently() {
    let beside = |name: &str| {
        with_case(expecting("{ status: 200 }"))
            .write(name, "a;b\n1;2")
            .run("check --suite .")
    };
    beside("cases/two.yaml.txt")
        .exits(2)
        .says("two.yaml.txt is in cases/, but is not a case");
    beside("cases/rows.csv")
        .exits(2)
        .says("no case uses the table cases/rows.csv");
    beside("cases/.hidden.yaml")
        .exits(0)
        .says(".hidden.yaml is not a case, and was not read");
    beside("cases/_shared.yaml").exits(2).says("_shared.yaml");
}

#[test]
fn a_misspelt_variable_on_the_command_line_is_an_error() {
    let sandbox = with_case(expecting("{ status: '{{ code }}' }") + "vars: { code: 200 }");
    sandbox
        .run("check --suite . --var cdoe=404")
        .exits(2)
        .says("did you mean `code`?");
}

#[test]
fn each_kind_of_mistake_in_the_configuration_names_its_cause() {
    let citizen = |rest: &str| format!("actors: {{ citizen: {{ {rest} }} }}");
    for (config, cause) in [
        (
            citizen("patient: 1020300467, token: { env: T }"),
            "lacks its leading zero",
        ),
        (
            citizen("patient: 85073003329, token: { env: T }"),
            "last two digits",
        ),
        (citizen("token: { value: t }"), "`citizen` has no patient"),
        (
            citizen(&format!("patient: {SSIN}, token: {{ env: UNSET_TOKEN }}")),
            "UNSET_TOKEN is not set",
        ),
        (
            citizen(&format!("patient: {SSIN}, token: {{ env: A, file: b }}")),
            "needs one source",
        ),
        (citizen("token: MARKED-SECRET"), "the token's source"),
        (
            "actors: { parnet: { token: { env: T } } }".to_owned(),
            "did you mean `parent`?",
        ),
        (
            "partner: { name: A, software: My App, contact: a@b.be }".to_owned(),
            "Name/version",
        ),
        (
            "partner: { name: A, software: A/1, contact: nobody }".to_owned(),
            "not an e-mail address",
        ),
        (
            "waivers: [{ case: a, reason: r, until: 2027-02-30 }]".to_owned(),
            "a day that exists",
        ),
        ("timeout: soon".to_owned(), "such as 500ms"),
    ] {
        let server = answering("{}");
        let sandbox = Sandbox::new();
        let run = sandbox
            .write(
                "consent-check.yaml",
                format!("base_url: {}\n{config}", server.url),
            )
            .run("run");
        run.exits(2)
            .says(cause)
            .never_says("MARKED")
            .never_says("85073003")
            .never_says("1020300467");
        assert!(server.received().is_empty());
    }
}
