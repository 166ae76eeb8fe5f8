//! Plants a marked secret by every route, and looks for it in all output and in every file.

use std::path::{Path, PathBuf};

use base64::prelude::{BASE64_STANDARD, BASE64_STANDARD_NO_PAD, BASE64_URL_SAFE_NO_PAD, Engine};
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde_json::{Value, json};

use crate::fixture::{LoginFixture, PASSWORD, form, keystore, log_in};
use crate::support::{Finished, Received, Reply, SSIN};

/// Each of these names has a case, whose token the service repeats in its answer.
const ECHOED: [&str; 7] = [
    "variable", "file", "command", "value", "literal", "citizen", "client",
];
const SENT: [&str; 6] = ["variable", "file", "command", "value", "literal", "seed"];
const NEVER_SENT_RAW: [&str; 4] = ["secret", "password", "stderr", "inline"];

/// Returns the secret for one route. It holds characters that each encoding changes.
fn marked(route: &str) -> String {
    format!("mark+{route}/7f3a=~9c1e")
}

fn in_every_spelling(text: &str) -> String {
    let percent = utf8_percent_encode(text, NON_ALPHANUMERIC);
    let (standard, url_safe) = (
        BASE64_STANDARD.encode(text),
        BASE64_URL_SAFE_NO_PAD.encode(text),
    );
    format!("{text} {percent} {standard} {url_safe}")
}

/// Plays a service that repeats every credential, and a provider that does so when it refuses a
/// client or an initial refresh token.
fn echo(request: &Received, simulator: &str) -> Reply {
    let sent = form(request);
    let is_refused = sent.get("client_id").is_some_and(|id| id != "app");
    if request.target.starts_with("/auth") && !is_refused {
        return request.forward(simulator);
    }
    let header = request.header("authorization").unwrap_or_default();
    let fields = ["refresh_token", "client_assertion"].map(|name| sent.get(name));
    let credentials = fields
        .into_iter()
        .flatten()
        .map(String::as_str)
        .chain([header]);
    let echoed: String = credentials.map(in_every_spelling).collect();
    Reply::json(400, json!({ "error": "echo", "error_description": echoed }))
        .with("x-echo", &echoed)
}

fn plant(fixture: &LoginFixture) {
    let login = |client_id: &str, key: &str, value: Value| json!({ "login": { "issuer": fixture.issuer(), "client_id": client_id, key: value } });
    let mut tokens = json!({
        "variable": { "env": "TOKEN" },
        "file": { "file": "token.txt" },
        "command": { "command": format!("echo {}", marked("command")) },
        "value": { "value": marked("value") },
        "citizen": login("app", "key", keystore("legacy.acc-p12")),
        "client": login("app", "key", keystore("aes.p12")),
        "secret": login("refused", "client_secret", json!({ "env": "SECRET" })),
        "seed": login("refused", "refresh_token", json!({ "env": "SEED" })),
        "password": login("app", "key", json!({ "file": keystore("aes.p12")["file"], "password": { "env": "WRONG" } })),
        "stderr": { "command": format!("echo {} 1>&2 && exit 1", marked("stderr")) },
    });
    for actor in ["client", "secret"] {
        tokens[actor]["login"]["grant"] = "client_credentials".into();
    }
    let mut config = json!({ "base_url": format!("{}/consent/v2", fixture.gateway.url) });
    for (actor, token) in tokens.as_object().unwrap() {
        config["actors"][actor] = json!({ "patient": SSIN, "token": token });
        let case = format!(
            "title: Echo\nas: {actor}\nsteps:\n- request: {{ method: GET, path: / }}\n  expect: {{ body: {{ error_description: x }} }}"
        );
        fixture
            .sandbox
            .write(&format!("given/cases/{actor}.yaml"), case);
    }
    let literal = format!(
        "title: Literal\nsteps:\n- {{ request: {{ method: GET, path: /, headers: {{ Authorization: Bearer {} }} }}, expect: {{ status: 200 }} }}",
        marked("literal")
    );
    fixture
        .sandbox
        .write(
            "given/config.yaml",
            serde_json::to_string_pretty(&config).unwrap(),
        )
        .write(
            "given/inline.yaml",
            format!("actors:\n  a:\n    token: {}", marked("inline")),
        )
        .write("given/token.txt", marked("file"))
        .write("given/cases/literal.yaml", literal);
}

/// Runs the commands that use the planted secrets, and returns everything that they print.
fn use_every_route(fixture: &LoginFixture, verbosity: &str) -> String {
    let command = |arguments: &str| {
        let mut command = fixture.sandbox.command(&format!("{verbosity} {arguments}"));
        let routes = [
            ("TOKEN", "variable"),
            ("SECRET", "secret"),
            ("SEED", "seed"),
            ("WRONG", "password"),
        ];
        command
            .envs(routes.map(|(name, route)| (name, marked(route))))
            .env("KEYSTORE_PASSWORD", PASSWORD)
            .env("CONSENT_CHECK_CONFIG", "given/config.yaml");
        command
    };
    let mut output = log_in(&mut command("login citizen --no-browser"))
        .exits(0)
        .output();
    fixture.expire_tokens();
    let failing = ECHOED.into_iter().map(|case| (case, 1));
    for (case, code) in failing.chain([("secret", 3), ("seed", 3), ("stderr", 3), ("password", 2)])
    {
        let mut run = command(&format!("run {case} --suite given --out out/{case}"));
        output += &Finished::of(&mut run).exits(code).output();
    }
    for (arguments, code) in [
        ("doctor --suite given", 1),
        ("login secret", 3),
        ("login password", 2),
        ("run --config given/inline.yaml", 2),
        (
            "report out/citizen out/literal out/file --out out/merged",
            1,
        ),
        ("logout", 0),
    ] {
        output += &Finished::of(&mut command(arguments)).exits(code).output();
    }
    output
}

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let within = |path: PathBuf| {
        if path.is_dir() {
            files_in(&path)
        } else {
            vec![path]
        }
    };
    paths.flat_map(within).collect()
}

/// Returns whether `text` holds the secret raw, percent-encoded, or anywhere inside longer base64.
fn holds(text: &str, secret: &str) -> bool {
    let in_base64 = |skipped: usize| {
        let part = &secret.as_bytes()[skipped..];
        let whole_groups = &part[..part.len() / 3 * 3];
        let engines = [BASE64_STANDARD_NO_PAD, BASE64_URL_SAFE_NO_PAD];
        engines
            .iter()
            .any(|engine| text.contains(&engine.encode(whole_groups)))
    };
    percent_decode_str(text)
        .decode_utf8_lossy()
        .contains(secret)
        || (0..3).any(in_base64)
}

#[test]
fn the_search_finds_every_spelling() {
    let secret = marked("file");
    for spelling in in_every_spelling(&format!("Bearer:{secret}")).split(' ') {
        assert!(holds(spelling, &secret) && !holds(spelling, &marked("seed")));
    }
}

#[test]
fn no_secret_reaches_any_output_or_file() {
    assert!(!output_without_secrets("").contains("> GET "));
}

#[test]
fn no_secret_reaches_the_log_of_requests_and_renewals() {
    let output = output_without_secrets("-v");
    for line in [
        "> GET ",
        "< 400 for GET ",
        "> POST ",
        "renewing the login of `citizen`",
        "locked a saved login",
    ] {
        assert!(output.contains(line), "no `{line}` in:\n{output}");
    }
    assert!(!output.contains("< x-echo: "));
}

#[test]
fn no_secret_reaches_the_log_of_headers_and_bodies() {
    let output = output_without_secrets("-vv");
    for line in [
        "> authorization: Bearer [secret]",
        "< x-echo: ",
        r#"< {"error":"echo""#,
    ] {
        assert!(output.contains(line), "no `{line}` in:\n{output}");
    }
}

/// Uses every planted secret, checks that none shows anywhere, and returns what the commands printed.
fn output_without_secrets(verbosity: &str) -> String {
    let fixture = LoginFixture::with_gateway("", echo);
    plant(&fixture);
    let output = use_every_route(&fixture, verbosity);

    let mut secrets = Vec::new();
    for request in fixture.gateway.received() {
        let credential = request
            .header("authorization")
            .and_then(|header| header.split(' ').nth(1));
        secrets.extend(credential.map(str::to_owned));
        let names = ["code", "code_verifier", "refresh_token", "client_assertion"];
        secrets.extend(names.iter().filter_map(|name| form(&request).remove(*name)));
    }
    for route in SENT {
        assert!(secrets.contains(&marked(route)), "{route} was not sent");
    }
    secrets.extend(NEVER_SENT_RAW.map(marked));
    secrets.push(PASSWORD.to_owned());

    let mut places = vec![("the output".to_owned(), output.clone())];
    for path in files_in(&fixture.sandbox.path("")) {
        if !path.starts_with(fixture.sandbox.path("given")) {
            let text = String::from_utf8_lossy(&std::fs::read(&path).unwrap()).into_owned();
            places.push((path.display().to_string(), text));
        }
    }
    assert!(
        fixture
            .sandbox
            .read("out/file/results.json")
            .contains("x-echo")
    );
    for (place, text) in &places {
        for secret in &secrets {
            assert!(!holds(text, secret), "{secret} is in {place}:\n{text}");
        }
    }
    output
}
