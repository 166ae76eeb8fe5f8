//! A number goes on the wire as it was written or answered, and is compared exactly or not at all.

use crate::{JSON, answering, judging, run_on, with_steps};

const LONG: &str = "12345678901234567890123";

#[test]
fn a_number_is_sent_as_it_is_written() {
    for number in [
        LONG,
        "-18446744073709551616",
        "1.10",
        "1e3",
        "1e400",
        "0.1234567890123456789012",
        "-0",
    ] {
        let server = answering("{}");
        let step = format!(
            r#"{{ request: {{ method: POST, path: "/{{{{ v }}}}", json: [{number}, "{{{{ v }}}}", "{{{{ deep }}}}", "{{{{ given }}}}", "{{{{ cell }}}}", "{{{{ v | string }}}}", "{number}"] }}, expect: {{ status: 200 }} }}"#
        );
        let head = format!(
            "vars: {{ v: {number}, deep: {{ n: {number} }}, given: 1 }}\neach: [{{ cell: {number} }}]"
        );
        run_on(
            &with_steps(&head, &[&step]),
            &server,
            &format!("--var given={number}"),
        )
        .exits(0);
        let request = &server.received()[0];
        assert_eq!(request.target, format!("/{number}"));
        let expected = r#"[N,N,{"n":N},N,N,"N","N"]"#.replace('N', number);
        assert_eq!(String::from_utf8_lossy(&request.body), expected);
    }
}

#[test]
fn a_long_number_of_an_answer_is_sent_back_whole() {
    let server = answering(r#"{"id":12345678901234567890123}"#);
    let steps = [
        r#"{ request: { path: /x }, expect: { status: 200 }, capture: { id: $.id, all: $ }, set: { same: "{{ body.id }}" } }"#,
        r#"{ request: { method: PUT, path: "/{{ id }}", json: ["{{ same }}", "{{ all }}"] }, expect: { status: 200 } }"#,
    ];
    run_on(&with_steps("", &steps), &server, "").exits(0);
    let request = &server.received()[1];
    assert_eq!(request.target, format!("/{LONG}"));
    assert_eq!(
        request.body,
        format!(r#"[{LONG},{{"id":{LONG}}}]"#).as_bytes()
    );
}

#[test]
fn a_long_number_is_compared_exactly_or_refused() {
    let body = format!(r#"{{"n":{LONG}}}"#);
    let run = |expect: String| judging(&expect, &[JSON, ("x-n", LONG)], body.as_bytes(), "");
    run(format!("{{ body: {{ n: {LONG} }} }}"))
        .exits(2)
        .says("too large a number to be compared exactly");
    run(format!(
        "{{ checks: [{{ that: body.n == {LONG} }}, {{ header: x-n, equals: {LONG} }}] }}"
    ))
    .exits(0);
    run(format!("{{ checks: [{{ that: body.n == {LONG} + 1 }}] }}"))
        .exits(1)
        .says(&format!("body.n = {LONG}"));
}

#[test]
fn a_comparison_that_cannot_be_made_does_not_blame_the_service() {
    let server = answering(r#"{"id":12345678901234567890123}"#);
    let first = "{ request: { path: /x }, expect: { status: 200 }, capture: { id: $.id } }";
    for expect in [
        "body: { id: '{{ id }}' }",
        "checks: [{ path: $.id, equals: '{{ id }}' }]",
    ] {
        let second = format!("{{ request: {{ path: /x }}, expect: {{ {expect} }} }}");
        run_on(&with_steps("", &[first, &second]), &server, "")
            .exits(3)
            .says("compare it under `that`");
    }
}
