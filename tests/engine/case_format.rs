//! What a case can say, on an API that has nothing to do with consents.

use serde_json::json;

use crate::support::{Reply, SSIN, Server};
use crate::{answering, expecting, outcomes, run_on, with_case};

fn targets(server: &Server) -> Vec<String> {
    server
        .received()
        .iter()
        .map(|request| format!("{} {}", request.method, request.target))
        .collect()
}

#[test]
fn values_reach_the_wire_as_they_were_typed() {
    let sandbox = with_case(
        r#"
title: T
vars: { ssin: 01020300467, version: 1.10, odd: "a/b c?" }
steps:
  - request:
      method: post
      path: /{{ ssin }}/{{ version }}/{{ odd }}
      query: { ssin: 01020300467, v: 1.10, tag: [a, "b&c"], left-out: null }
      headers: { X-Ssin: 01020300467, User-Agent: null }
      json: { ssin: 01020300467, n: 7, flag: no, nested: ["{{ ssin }}"] }
    expect: { status: "200" }
  - { request: { method: POST, path: /empty }, expect: { status: 2xx } }
"#,
    );
    sandbox.write(
        "consent-check.yaml",
        "partner: { name: A, software: App/1.2, contact: ops@example.be }",
    );
    let server = answering("{}");
    run_on(&sandbox, &server, "").exits(0);
    let [first, second] = &server.received()[..] else {
        panic!()
    };
    assert_eq!(
        first.target,
        "/01020300467/1.10/a%2Fb%20c%3F?ssin=01020300467&v=1.10&tag=a&tag=b%26c"
    );
    assert_eq!(
        first.body,
        br#"{"ssin":"01020300467","n":7,"flag":"no","nested":["01020300467"]}"#
    );
    assert_eq!(
        (
            first.header("x-ssin"),
            first.header("user-agent"),
            first.header("authorization")
        ),
        (Some("01020300467"), None, None)
    );
    assert_eq!(
        (second.header("content-length"), second.header("from")),
        (Some("0"), Some("ops@example.be"))
    );
    assert!(
        second
            .header("user-agent")
            .unwrap()
            .starts_with("App/1.2 consentcheck/")
    );
}

#[test]
fn a_captured_value_keeps_its_type_and_is_never_a_template() {
    let sandbox = with_case(
        r#"
title: T
steps:
  - request: { path: /a }
    expect: { status: 200 }
    capture: { n: $.n, sly: $.sly, one: "$.list[*]" }
  - request: { path: "/b/{{ sly }}" }
    expect: { body: { n: "{{ n }}", sly: "{{ sly }}", list: "{{ one }}" } }
"#,
    );
    let server = answering(r#"{"n":7,"sly":"{{ n }}","list":[1]}"#);
    run_on(&sandbox, &server, "").exits(0);
    assert_eq!(targets(&server)[1], "GET /b/%7B%7B%20n%20%7D%7D");
}

#[test]
fn a_served_value_cannot_lead_to_another_path() {
    let case = expecting("{ status: 200 }\n    capture: { id: $.id }")
        + "  - { request: { method: DELETE, path: '/a/{{ id }}' }, expect: { status: 200 } }";
    for body in [r#"{"id":".."}"#, r#"{"id":""}"#, r#"{"id":null}"#] {
        let server = answering(body);
        run_on(&with_case(&case), &server, "")
            .exits(3)
            .says("was not sent");
        assert_eq!(server.received().len(), 1);
    }
}

#[test]
fn tables_multiply_and_each_row_is_a_test() {
    let sandbox = with_case(
        "title: T\nvars: { base: x, n: 0 }\neach: [colours, { name: small, n: 1 }, { n: 2 }]\n\
         steps: [{ use: fetch, with: { at: '{{ base }}-{{ colour }}-{{ n }}' } }]",
    );
    sandbox.write(
        "cases/_shared.yaml",
        "tables: { colours: [{ name: red, colour: r }, { name: blue, colour: b }] }\n\
         steps: { fetch: [{ request: { path: '/{{ at }}' }, expect: { status: 200 } }] }",
    );
    let names = sandbox.run("list --suite . --names").stdout;
    assert_eq!(
        names,
        "one::red::small\none::red::row-2\none::blue::small\none::blue::row-2\n"
    );
    let server = answering("{}");
    run_on(&sandbox, &server, "--jobs 1 --var base=y").exits(0);
    assert_eq!(
        targets(&server),
        ["GET /y-r-1", "GET /y-r-2", "GET /y-b-1", "GET /y-b-2"]
    );
}

#[test]
fn a_failed_step_ends_the_case_but_not_its_clean_up() {
    let sandbox = with_case(
        expecting("{ status: 201 }\n    capture: { id: $.id }")
            + "  - { request: { path: /never }, expect: { status: 200 } }\n\
               finally: [{ request: { method: DELETE, path: '/{{ id }}' }, expect: { status: 200 } }]",
    );
    let server = answering(r#"{"id":5}"#);
    run_on(&sandbox, &server, "").exits(1);
    assert_eq!(targets(&server), ["GET /x", "DELETE /5"]);
}

#[test]
fn each_check_holds_and_can_fail() {
    let server = Server::start(|_| {
        let body = json!({ "n": 2, "s": "abc", "list": [3, 3, 1], "items": [{ "a": 1, "b": 2 }], "at": jiff::Timestamp::now() });
        Reply::json(200, body).with("X-Count", "3")
    });
    let pairs = [
        ("path: $.n, equals: 2.0", "path: $.n, equals: '2'"),
        (
            "path: '$.list[*]', one_of: [1, 3]",
            "path: '$.list[*]', one_of: [3]",
        ),
        (
            "path: $.items, contains: { a: 1 }",
            "path: $.items, contains: { a: 2 }",
        ),
        ("path: $.s, matches: ^a.c$", "path: $.n, matches: '2'"),
        ("path: $.list, length: 3", "path: $.s, length: 2"),
        (
            "path: $.n, at_least: 2, at_most: 2",
            "path: $.n, at_least: 3",
        ),
        ("path: $.s, at_most: b", "path: $.s, at_most: 9"),
        (
            "path: $.at, near_now: 5m",
            "value: body.at | shift('-6m'), near_now: 5m",
        ),
        (
            "path: $.list, order: descending",
            "path: '$.list[*]', order: ascending",
        ),
        ("path: $.x, absent: true", "path: $.n, absent: true"),
        (
            "header: x-count, at_least: 3",
            "that: \"headers['x-count'] > 100\"",
        ),
        (
            "header: x-count, equals: 3",
            "header: x-count, absent: true",
        ),
        ("that: body.n < body.list | length", "that: status == 201"),
        (
            "that: false, when: body.n == 1",
            "that: false, when: body.n == 2",
        ),
    ];
    let sandbox = crate::Sandbox::new();
    for (index, check) in pairs
        .iter()
        .flat_map(|(holds, fails)| [holds, fails])
        .enumerate()
    {
        sandbox.write(
            &format!("cases/{index:02}.yaml"),
            expecting(&format!("{{ checks: [{{ {check} }}] }}")),
        );
    }
    run_on(&sandbox, &server, "")
        .exits(1)
        .says("false, with status = 200");
    assert_eq!(outcomes(&sandbox), ["passed", "failed"].repeat(pairs.len()));
}

#[test]
fn headers_are_expected_by_value_or_as_absent() {
    let server = Server::start(|_| {
        Reply::bytes(200, "hi").with("Content-Type", "Text/Plain; charset=utf-8")
    });
    let run = |expect| run_on(&with_case(expecting(expect)), &server, "");
    run("{ headers: { content-type: text/plain, etag: null }, text: hi }").exits(0);
    run("{ headers: { content-type: text/html, etag: x }, text: ho }")
        .exits(1)
        .says("header content-type")
        .says("header etag")
        .says("wrong body");
}

#[test]
fn a_read_is_repeated_until_it_is_right_but_not_for_ever() {
    let case = |times| {
        expecting(&format!(
            "{{ body: {{ n: 3 }} }}\n    retry: {{ times: {times}, every: 1ms, warn: true }}"
        ))
    };
    for (times, code, says) in [
        (2, 0, "only after reading again"),
        (1, 1, "wrong value at $.n"),
    ] {
        let count = std::sync::atomic::AtomicUsize::new(1);
        let server = Server::start(move |_| {
            Reply::json(
                200,
                json!({ "n": count.fetch_add(1, std::sync::atomic::Ordering::SeqCst) }),
            )
        });
        run_on(&with_case(case(times)), &server, "")
            .exits(code)
            .says(says);
        assert_eq!(server.received().len(), times + 1);
    }
}

#[test]
fn a_step_can_change_its_actor_or_only_its_token() {
    let step = |key| {
        format!(
            "  - {{ {key}, request: {{ path: '/{{{{ patient }}}}' }}, expect: {{ status: 200 }} }}\n"
        )
    };
    let steps = [
        "name: own",
        "as: parent",
        "token: parent",
        "token: none",
        "token: altered-signature",
    ]
    .map(step);
    let sandbox = with_case(format!("title: T\nas: citizen\nsteps:\n{}", steps.concat()));
    sandbox.write("token.txt", "Bearer from-a-file\r\n").write(
        "consent-check.yaml",
        format!(
            "actors:\n  citizen: {{ patient: {SSIN}, token: {{ file: token.txt }} }}\n  \
             parent: {{ patient: 17.07.30-033.84, token: {{ command: echo printed }} }}"
        ),
    );
    let server = answering("{}");
    run_on(&sandbox, &server, "").exits(0);
    let seen = server.received().into_iter().map(|request| {
        format!(
            "{} {}",
            request.target,
            request.header("authorization").unwrap_or("-")
        )
    });
    assert_eq!(
        seen.collect::<Vec<_>>(),
        [
            "/85073003328 Bearer from-a-file",
            "/17073003384 Bearer printed",
            "/85073003328 Bearer printed",
            "/85073003328 -",
            "/85073003328 Bearer from-B-file",
        ]
    );
}

#[test]
fn cases_run_side_by_side_unless_they_share_a_patient() {
    // Each answer waits for the other's request, so only two cases at once can pass.
    let both = std::sync::Barrier::new(2);
    let server = Server::start(move |_| {
        both.wait();
        Reply::status(200)
    });
    let case =
        expecting("{ status: 200 }") + "as: '{{ who }}'\neach: [{ who: citizen }, { who: parent }]";
    let config = |other| {
        format!(
            "actors: {{ citizen: {{ patient: {SSIN}, token: {{ value: t }} }}, parent: {{ patient: {other}, token: {{ value: t }} }} }}"
        )
    };
    run_on(
        with_case(&case).write("consent-check.yaml", config("17073003384")),
        &server,
        "",
    )
    .exits(0);
    run_on(
        with_case(&case).write("consent-check.yaml", config(SSIN)),
        &server,
        "--timeout 300ms",
    )
    .exits(3)
    .says("timed out");
}
