//! Forms, cookies and links.

use crate::support::{OTHER_SSIN, Reply, SSIN, Server};
use crate::{answering, run_on, with_steps};

#[test]
fn a_form_and_the_filters_encode_what_they_are_given() {
    let server = answering("{}");
    let steps = [
        r#"{ request: { method: POST, path: /x, form: { a b: "{{ odd }}", tag: [1, 2], left-out: null } }, expect: { status: 200 } }"#,
        r#"{ request: { method: POST, path: /x, body: "{{ odd | urlencode }} {{ odd | b64encode }} {{ item | tojson }} {{ item | urlencode }}" }, expect: { status: 200 } }"#,
    ];
    let head = r#"vars: { odd: "é&=+ /", item: { k: ["<\"", 1.10], n: null } }"#;
    run_on(&with_steps(head, &steps), &server, "").exits(0);
    let [form, text] = &server.received()[..] else {
        panic!()
    };
    assert_eq!(
        form.header("content-type"),
        Some("application/x-www-form-urlencoded")
    );
    assert_eq!(form.body, b"a%20b=%C3%A9%26%3D%2B%20%2F&tag=1&tag=2");
    assert_eq!(
        String::from_utf8_lossy(&text.body),
        r#"%C3%A9%26%3D%2B%20%2F w6kmPSsgLw== {"k":["<\"",1.10],"n":null} k=%3C%22&k=1.10"#
    );
    let both = "{ request: { path: /x, json: 1, form: { a: 1 } }, expect: { status: 200 } }";
    run_on(&with_steps("", &[both]), &server, "")
        .exits(2)
        .says("`json` or `form`, not both");
}

#[test]
fn cookies_are_kept_within_a_case_that_asks_for_it() {
    let server = Server::start(|request| match request.target.as_str() {
        "/in" => ["sid=1", "shop=2; Path=/shop", "far=3; Domain=other.test"]
            .iter()
            .fold(Reply::status(200), |reply, cookie| {
                reply.with("set-cookie", cookie)
            }),
        "/out" => Reply::status(200).with("set-cookie", "sid=; Max-Age=0"),
        _ => Reply::status(200),
    });
    let requests = [
        "/in",
        "/a",
        "/shop/b",
        "/a, headers: { Cookie: null }",
        "/a, headers: { cookie: own=1 }",
        "/out",
        "/shop/b",
    ];
    let steps = requests
        .map(|path| format!("{{ request: {{ path: {path} }}, expect: {{ status: 200 }} }}"));
    let steps = steps.each_ref().map(String::as_str);
    run_on(
        &with_steps("cookies: true\neach: [{ a: 1 }, { a: 2 }]", &steps),
        &server,
        "--jobs 1",
    )
    .exits(0);
    run_on(&with_steps("", &steps[..2]), &server, "").exits(0);
    let sent = server.received();
    let sent: Vec<_> = sent
        .iter()
        .map(|request| request.header("cookie").unwrap_or(""))
        .collect();
    let of_a_case = ["", "sid=1", "shop=2; sid=1", "", "own=1", "sid=1", "shop=2"];
    assert_eq!(sent, [&of_a_case[..], &of_a_case, &["", ""]].concat());
}

const CREATE: &str = r#"{ request: { path: /items/new }, expect: { status: 200 }, set: { next: "{{ headers.location }}" } }"#;

fn linking_to(link: String) -> Server {
    Server::start(move |request| {
        let host = request.header("host").unwrap();
        Reply::status(200).with("location", &link.replace("HOST", host))
    })
}

#[test]
fn a_link_is_followed_as_a_browser_would() {
    for (link, target) in [
        ("/items/7?v=1", "/items/7?v=1&more=2"),
        ("7", "/api/items/7?more=2"),
        ("../a%2Fb#part", "/api/a%2Fb?more=2"),
        ("?page=2", "/api/items/new?page=2&more=2"),
        ("http://HOST/api/items/7", "/api/items/7?more=2"),
    ] {
        let server = linking_to(link.to_owned());
        let follow =
            r#"{ request: { link: "{{ next }}", query: { more: 2 } }, expect: { status: 200 } }"#;
        let command = format!("run --suite . --base-url {}/api", server.url);
        with_steps("", &[CREATE, follow]).run(&command).exits(0);
        assert_eq!(server.received()[1].target, target);
    }
}

#[test]
fn every_guard_holds_for_a_link() {
    let other = answering("{}");
    let elsewhere = other.url.trim_start_matches("http://");
    for (link, said) in [
        (
            format!("http://{elsewhere}/x"),
            "leaves the target's origin",
        ),
        (format!("//{elsewhere}/x"), "leaves the target's origin"),
        (format!("/\\{elsewhere}/x"), "leaves the target's origin"),
        (
            format!("http://HOST@{elsewhere}/x"),
            "leaves the target's origin",
        ),
        ("https://HOST/x".to_owned(), "leaves the target's origin"),
        (
            "blob:http://HOST/x".to_owned(),
            "leaves the target's origin",
        ),
        (
            "http://me:word@HOST/x".to_owned(),
            "a user name or a password",
        ),
        (String::new(), "the link is empty"),
        ("</2>; rel=next".to_owned(), "of a Link header"),
        (
            format!("/consents/{OTHER_SSIN}"),
            "not a configured test patient",
        ),
    ] {
        let server = linking_to(link);
        let follow =
            r#"{ request: { method: DELETE, link: "{{ next }}" }, expect: { status: 200 } }"#;
        let sandbox = with_steps("as: citizen", &[CREATE, follow]);
        sandbox.write(
            "consent-check.yaml",
            format!("actors: {{ citizen: {{ patient: '{SSIN}', token: {{ value: abcdef }} }} }}"),
        );
        run_on(&sandbox, &server, "")
            .exits(3)
            .says("the request was not sent")
            .says(said);
        assert_eq!(server.received().len(), 1);
    }
    assert!(other.received().is_empty());
}

#[test]
fn a_request_has_a_path_or_a_link() {
    for (request, said) in [
        ("{ method: GET }", "`path` is missing"),
        ("{ path: /a, link: /b }", "`path` or `link`, not both"),
        ("{ path: '{{ next }}' }", "write `link` in place of `path`"),
    ] {
        let step = format!("{{ request: {request}, expect: {{ status: 200 }} }}");
        with_steps("", &[CREATE, &step])
            .run("check --suite .")
            .exits(2)
            .says(said)
            .says("1 mistake");
    }
}

#[test]
fn a_null_authorization_sends_no_token() {
    let server = answering("{}");
    let step =
        "{ request: { path: /x, headers: { Authorization: null } }, expect: { status: 200 } }";
    let sandbox = with_steps("as: me", &[step]);
    sandbox.write(
        "consent-check.yaml",
        "actors: { me: { token: { value: abcdef } } }",
    );
    run_on(&sandbox, &server, "").exits(0);
    assert_eq!(server.received()[0].header("authorization"), None);
}
