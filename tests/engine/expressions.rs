//! A mistake in an expression is the suite's: it is shown, and the service is not blamed for it.

use crate::{JSON, answering, judging, run_on, with_steps};

#[test]
fn what_can_never_work_is_refused_before_the_write() {
    let server = answering("{}");
    for (check, said) in [
        (
            r#"that: "body.a | uper == 'X'""#,
            "unknown filter `uper`; did you mean `upper`?",
        ),
        (
            r#"that: "body.a is not strnig""#,
            "unknown test `strnig`; did you mean `string`?",
        ),
        (
            r#"that: "body | map('uper') | list == []""#,
            "did you mean `upper`?",
        ),
        (
            r#"that: "body | selectattr('a', 'equalt', 1) == []""#,
            "did you mean `equalto`?",
        ),
        (
            r#"that: "body | reject('od') == []""#,
            "did you mean `odd`?",
        ),
        (r#"that: "body.a.upper() == 'X'""#, "a value has no methods"),
        (
            r#"that: "uper(body.a) == 'X'""#,
            "undefined variable `uper`",
        ),
        (
            r#"that: "body | sort(atribute='a') == []""#,
            "unknown keyword argument 'atribute'",
        ),
        (r#"that: "body.a | upper(1) == 'X'""#, "too many arguments"),
        (
            r#"that: "body.a | replace('a') == 'X'""#,
            "missing argument",
        ),
        (
            r#"that: "body.a | day('Europe/Brusels') == 'X'""#,
            "is not a time zone",
        ),
        (
            r#"that: "body.a | shift('5 parsecs') == 'X'""#,
            "cannot shift by",
        ),
        (r#"that: colour"#, "neither true nor false"),
        (
            r#"path: $.a, equals: "{{ colour.shade }}""#,
            "undefined value",
        ),
        (
            r#"that: "body.a is gt and true""#,
            "`gt()` cannot work: missing argument",
        ),
        (
            r#"that: "body.a | trim(colour, colour) == ''""#,
            "too many arguments",
        ),
        (
            r#"path: $.a, equals: "{{ patients.parnet }}""#,
            "cannot work out `patients.parnet`",
        ),
        (r#"that: "body | map('replace') == []""#, "missing argument"),
        (r#"path: $.a, one_of: red"#, "`one_of` needs a list"),
        (r#"path: $.a, length: two"#, "`length` needs a whole number"),
        (r#"path: $.a, at_most: [1]"#, "a bound is a number"),
        (
            r#"path: $.a, absent: true, message: "{{ text | trimm }}""#,
            "did you mean `trim`?",
        ),
    ] {
        let step = format!(
            "{{ request: {{ method: POST, path: /x }}, expect: {{ checks: [{{ {check} }}] }} }}"
        );
        run_on(&with_steps("vars: { colour: red }", &[&step]), &server, "")
            .exits(2)
            .says(said)
            .says("cases/one.yaml:4:");
    }
    assert!(server.received().is_empty());
}

#[test]
fn what_a_condition_keeps_from_running_is_not_worked_out_beforehand() {
    let steps = [
        r#"{ request: { path: /x }, expect: { status: 200 }, set: { go: "{{ false }}" } }"#,
        r#"{ when: go, request: { path: /x }, expect: { body: "{{ row.a }}" } }"#,
        r#"{ request: { path: /x }, expect: { checks: [{ when: row.a is defined, that: row.a == 1 }] } }"#,
    ];
    run_on(
        &with_steps("vars: { row: {} }", &steps),
        &answering("{}"),
        "",
    )
    .exits(0);
}

#[test]
fn an_error_under_unproven_is_shown_and_is_no_pass() {
    let server = answering(r#"{"order":2}"#);
    let run = |check: &str| {
        let step = format!(
            "{{ request: {{ path: /x }}, expect: {{ checks: [{{ {check}, unproven: r, message: not one }}] }} }}"
        );
        let sandbox = with_steps("covers: r", &[&step]);
        sandbox.write(
            "requirements.yaml",
            "requirements: [{ id: r, section: '1', text: R. }]",
        );
        let finished = run_on(&sandbox, &server, "");
        assert_eq!(
            sandbox.json("out/results.json")["matrix"][0]["standing"],
            "not-verified"
        );
        finished
    };
    run("that: body.order == 1").exits(0);
    for check in [
        "that: body.odrer == 1",
        "that: 'true', when: body.odrer == 1",
    ] {
        run(check)
            .exits(3)
            .says("cannot work out `body.odrer == 1`: undefined value");
    }
}

#[test]
fn a_name_that_cannot_be_worked_out_is_an_error() {
    let step = r#"{ name: "{{ item.nmae }}", request: { path: /x }, expect: { status: 200 } }"#;
    run_on(
        &with_steps("vars: { item: {} }", &[step]),
        &answering("{}"),
        "",
    )
    .exits(3)
    .says("cannot work out `item.nmae`");
}

#[test]
fn set_and_capture_replace_a_value_that_came_by_with() {
    let server = answering(r#"{"n":3}"#);
    let read = r#"{ request: { path: "/{{ n }}" }, expect: { status: 200 }, capture: { n: $.n } }"#;
    let sandbox = with_steps("", &["{ use: inner, with: { n: 1 } }", read]);
    sandbox.write(
        "cases/_steps.yaml",
        format!("steps: {{ inner: [{{ set: {{ n: 2 }} }}, {read}, {read}] }}"),
    );
    run_on(&sandbox, &server, "").exits(0);
    let paths = server.received().into_iter().map(|request| request.target);
    assert_eq!(paths.collect::<Vec<_>>(), ["/2", "/3", "/3"]);
}

#[test]
fn a_filter_does_not_pass_over_an_absent_field() {
    let body = br#"[{"id":1},{"id":2}]"#;
    for filter in ["unique(attribute='di')", "sort(attribute='di')"] {
        judging(
            &format!("{{ checks: [{{ that: \"body | {filter} | length > 0\" }}] }}"),
            &[JSON],
            body,
            "",
        )
        .exits(1)
        .says("finds no `di` in item 0");
    }
}

#[test]
fn a_lazy_list_is_bounded_too() {
    let step = r#"{ request: { path: "/{{ ([[1] * 100000] * 100000) ~ '' }}" }, expect: { status: 200 } }"#;
    run_on(&with_steps("", &[step]), &answering("{}"), "")
        .exits(3)
        .says("more than the limit of 1000000 values");
}

#[test]
fn a_header_is_found_in_any_case_of_letters() {
    for that in [
        "headers['X-Powered-By'] is undefined",
        "'X-Powered-By' not in headers",
    ] {
        judging(
            &format!("{{ checks: [{{ that: \"{that}\" }}] }}"),
            &[("x-powered-by", "x")],
            b"",
            "",
        )
        .exits(1)
        .says("a check does not hold");
    }
}
