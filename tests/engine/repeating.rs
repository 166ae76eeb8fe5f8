//! The command under `repeat:` sends the very request again. `.ci/run curl` runs the tests that need curl.

use crate::support::{Finished, Received, Reply, SSIN, Sandbox, Server};
use crate::{run_on, with_steps};

const VARIABLES: [(&str, &str); 7] = [
    ("PASSWORD_2", "another-password"),
    ("CITIZEN_SSIN", SSIN),
    ("CITIZEN_TOKEN", "the-citizens-token"),
    ("TOKEN", "the-citizens-token"),
    ("X_API_KEY", "a-gateways-key"),
    ("PASSWORD", "a-long-password"),
    ("ACCESS_TOKEN", "a-query-token"),
];

/// As a real server does, it answers HEAD with a length and no body, and keeps the connection open.
fn refusing() -> Server {
    Server::start(|request| match request.method.as_str() {
        "HEAD" if request.body.is_empty() => Reply::Raw(Box::new(|stream| {
            use std::io::Write;
            stream
                .write_all(b"HTTP/1.1 404 X\r\ncontent-length: 5\r\n\r\n")
                .unwrap();
            let _ = std::io::copy(stream, &mut std::io::sink());
        })),
        _ => Reply::status(404),
    })
}

fn printed_command(run: &Finished) -> String {
    let mut lines = run.stdout.lines();
    let command = lines.find_map(|line| line.trim().strip_prefix("repeat: "));
    command
        .unwrap_or_else(|| panic!("{}", run.output()))
        .to_owned()
}

fn failing(request: &str, server: &Server) -> (Sandbox, String) {
    let sandbox = with_steps(
        "as: citizen",
        &[&format!(
            "request: {{ {request} }}\n    expect: {{ status: 200 }}"
        )],
    );
    let actor = format!("{{ patient: '{SSIN}', token: {{ value: the-citizens-token }} }}");
    sandbox.write(
        "consent-check.yaml",
        format!("actors: {{ citizen: {actor} }}"),
    );
    let command = printed_command(run_on(&sandbox, server, "").exits(1));
    (sandbox, command)
}

#[test]
fn a_separator_in_an_ssin_is_repeated_without_showing_the_check_digits() {
    let request = "path: '/{{ patient[:9] }}-{{ patient[9:] }}'";
    let (_, command) = failing(request, &refusing());
    let number = "/$(echo $CITIZEN_SSIN | cut -c1-9)-$(echo $CITIZEN_SSIN | cut -c10-11)\"";
    assert!(command.contains(number), "{command}");
}

#[test]
fn a_head_is_repeated_without_waiting_for_a_body() {
    let (_, command) = failing("method: HEAD, path: /x", &refusing());
    assert!(
        command.starts_with("curl -gI \"") && !command.contains("-X"),
        "{command}"
    );
}

#[track_caller]
fn assert_repeats(sandbox: &Sandbox, command: &str, server: &Server) {
    let sorted = |mut request: Received| {
        request.headers.sort();
        format!("{request:?}")
    };
    let original = sorted(server.received().pop().unwrap());
    // bash treats `!` as it would at a prompt.
    for (shell, prelude) in [("sh", ""), ("bash", "set -o history -o histexpand\n")] {
        sandbox.write("repeat.sh", format!("{prelude}{command} --max-time 10\n"));
        let before = server.received().len();
        Finished::of(sandbox.program(shell).arg("repeat.sh").envs(VARIABLES)).exits(0);
        let repeated: Vec<_> = server.received().drain(before..).map(sorted).collect();
        assert_eq!(repeated, std::slice::from_ref(&original), "{command}");
    }
}

#[test]
#[ignore = "needs curl and bash"]
fn the_printed_command_sends_the_same_request() {
    let long = format!("method: POST, path: /x, body: {}", "a".repeat(6000));
    for request in [
        "method: HEAD, path: /x",
        "method: OPTIONS, path: '/a[1]/{b}!c', query: { q: \"$HOME `id` '\\\"\" }",
        "method: POST, path: '/consents/{{ patient }}'",
        "method: DELETE, path: '/consents/{{ patient | with_wrong_checksum }}'",
        "path: '/{{ patient | with_impossible_month }}/{{ patient | too_short }}/{{ patient | too_long }}'",
        "path: '/{{ patient | with_letter }}', query: { access_token: a-query-token }",
        "method: PUT, path: /x, json: { a: \"it's $1 \\\\ é!x\", password: a-long-password }",
        "method: POST, path: /x, form: { user: a b, password: a-long-password }",
        "method: POST, path: /x, body: \"@file\\r\\n\\t100%s\\0\\n\\n\"",
        "method: POST, path: /x, json: [{ password: a-long-password }, { password: another-password }]",
        "method: GET, path: /x, body: '@file'",
        "path: /x, headers: { User-Agent: null, Accept: null, Accept-Encoding: null, X-Empty: '', Host: other.test }",
        "path: /x, headers: { X-Api-Key: a-gateways-key, X-Odd: \"a\\tb é\" }",
        &long,
    ] {
        let server = refusing();
        let (sandbox, command) = failing(request, &server);
        assert!(
            VARIABLES.iter().all(|(_, value)| !command.contains(value)),
            "{command}"
        );
        assert_repeats(&sandbox, &command, &server);
    }
}

#[test]
#[ignore = "needs curl and bash"]
fn so_does_the_one_for_a_call_that_watch_saw() {
    let (sandbox, server) = (Sandbox::new(), Server::start(|_| Reply::json(200, "{}")));
    let actor = format!("{{ patient: '{SSIN}', token: {{ env: TOKEN }} }}");
    sandbox.write(
        "consent-check.yaml",
        format!("base_url: {}\nactors: {{ citizen: {actor} }}", server.url),
    );
    let client = "curl -s -H \"Authorization: Bearer $TOKEN\" -A App/1 -H 'From: a@example.be' $CONSENT_CHECK_BASE_URL/consents/$CITIZEN_SSIN";
    let watched = Finished::of(
        sandbox
            .command("watch --out out -- sh -c")
            .arg(client)
            .envs(VARIABLES),
    );
    assert_repeats(&sandbox, &printed_command(watched.exits(1)), &server);
}
