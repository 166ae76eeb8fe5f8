//! Sets up a simulator behind a gateway for the login tests, and plays the part of the browser.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::Command;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use serde_json::{Value, json};
use url::{Url, form_urlencoded};

use crate::support::{Finished, Received, Reply, Running, SSIN, Sandbox, Server};

pub const PASSWORD: &str = "test-only-password";
pub const ACCENTED_PASSWORD: &str = "test-only-pàsswörd-€";
pub const RUN: &str = "run --suite suite --out out";
pub const READ: &str = "
title: A read
as: citizen
steps:
  - request: { method: GET, path: '/consents/{{ patient }}' }
    expect: { status: 200 }
";

/// A sandbox whose actor `citizen` logs in at a simulator. Every request passes through `gateway`,
/// which records it and may change the answer.
pub struct LoginFixture {
    pub sandbox: Sandbox,
    pub gateway: Server,
    _simulator: Running,
}

pub type Form = HashMap<String, String>;

impl LoginFixture {
    pub fn new(serve_options: &str) -> Self {
        Self::with_gateway(serve_options, |request, to| request.forward(to))
    }

    /// `relay` answers each request to the gateway. Its second argument is the simulator's URL.
    pub fn with_gateway(
        serve_options: &str,
        relay: impl Fn(&Received, &str) -> Reply + Send + Sync + 'static,
    ) -> Self {
        let sandbox = Sandbox::new();
        let mut simulator = sandbox.start(&format!("serve {serve_options}"));
        let line = simulator.wait_for("base_url:");
        let url = line.trim().trim_start_matches("base_url: ").to_owned();
        let fixture = Self {
            sandbox,
            gateway: Server::start(move |request| relay(request, &url)),
            _simulator: simulator,
        };
        fixture.sandbox.write("suite/cases/read.yaml", READ);
        fixture.configure(json!({}));
        fixture
    }

    pub fn issuer(&self) -> String {
        format!("{}/auth/realms/healthcare", self.gateway.url)
    }

    /// Gives `citizen` a login with these settings beside the usual ones.
    pub fn configure(&self, settings: Value) {
        self.configure_with(settings, json!({}));
    }

    /// Does the same as `configure`, and adds the actors in `others`.
    pub fn configure_with(&self, settings: Value, others: Value) {
        let mut login = json!({ "issuer": self.issuer(), "client_id": "app" });
        for (key, value) in settings.as_object().unwrap() {
            login[key] = value.clone();
        }
        let mut config = json!({
            "base_url": format!("{}/consent/v2", self.gateway.url),
            "actors": { "citizen": { "patient": SSIN, "token": { "login": login } } },
        });
        for (name, actor) in others.as_object().unwrap() {
            config["actors"][name] = actor.clone();
        }
        let yaml = serde_json::to_string_pretty(&config).unwrap();
        self.sandbox.write("consent-check.yaml", yaml);
    }

    pub fn login_command(&self, options: &str) -> Command {
        let arguments = format!("login citizen --no-browser --wait 60s {options}");
        self.sandbox.command(&arguments)
    }

    pub fn log_in(&self, options: &str) -> Finished {
        log_in(&mut self.login_command(options))
    }

    /// Returns the forms with this grant type that the token endpoint received.
    pub fn token_requests(&self, grant_type: &str) -> Vec<Form> {
        let forms = self
            .gateway
            .received()
            .into_iter()
            .map(|request| form(&request));
        let is_wanted = |form: &Form| {
            form.get("grant_type")
                .is_some_and(|given| given == grant_type)
        };
        forms.filter(is_wanted).collect()
    }

    pub fn login_files(&self) -> Vec<PathBuf> {
        let files = std::fs::read_dir(self.sandbox.path("state")).unwrap();
        let files = files.map(Result::unwrap);
        let files = files.filter(|file| file.file_name().to_string_lossy().starts_with("login-"));
        files.map(|file| file.path()).collect()
    }

    /// Makes the saved tokens expire without waiting for it.
    pub fn expire_tokens(&self) {
        for path in self.login_files() {
            if path.extension().unwrap() == "json" {
                let mut saved: Value =
                    serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
                saved["expires_at"] = saved["obtained_at"].clone();
                std::fs::write(path, saved.to_string()).unwrap();
            }
        }
    }
}

/// Plays the browser for a `login` command.
pub fn log_in(command: &mut Command) -> Finished {
    let mut login = Running::of(command);
    let back = pick_citizen(&mut login);
    assert_eq!(visit(&back).0, 200);
    login.finish()
}

/// Goes to the page that `login` prints, and returns where the browser is sent next.
pub fn pick_citizen(login: &mut Running) -> String {
    let page = login.wait_for("code_challenge=");
    let (_, location) = visit(&format!("{}&login_hint=citizen", page.trim()));
    location.unwrap()
}

/// Sends a GET, and returns the status and the `Location` of the answer.
pub fn visit(address: &str) -> (u16, Option<String>) {
    let url = Url::parse(address).unwrap();
    let (host, target) = (url.authority(), &url[url::Position::BeforePath..]);
    let mut stream = TcpStream::connect(host).unwrap();
    write!(stream, "GET {target} HTTP/1.1\r\nhost: {host}\r\n\r\n").unwrap();
    let lines = BufReader::new(stream).lines().map(Result::unwrap);
    let head: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
    let status = head[0].split(' ').nth(1).unwrap().parse().unwrap();
    let location = head.iter().find_map(|line| line.strip_prefix("location: "));
    (status, location.map(str::to_owned))
}

pub fn form(request: &Received) -> Form {
    form_urlencoded::parse(&request.body).into_owned().collect()
}

pub fn is_refresh(request: &Received) -> bool {
    form(request).contains_key("refresh_token")
}

/// Forwards the request to the simulator, and applies `change` to its answer if that is a JSON
/// object.
pub fn altered_reply(request: &Received, to: &str, change: impl FnOnce(&mut Value)) -> Reply {
    let mut reply = request.forward(to);
    if let Reply::Whole { body, .. } = &mut reply
        && let Ok(mut json) = serde_json::from_slice::<Value>(body)
        && json.is_object()
    {
        change(&mut json);
        *body = json.to_string().into();
    }
    reply
}

/// Sets a claim of the token in `answer[field]`, if there is one. The token's signature is then
/// invalid.
pub fn set_claim(answer: &mut Value, field: &str, claim: &str, value: &Value) {
    let Some(token) = answer[field].as_str() else {
        return;
    };
    let mut claims: Value = jsonwebtoken::dangerous::insecure_decode_claims(token).unwrap();
    claims[claim] = value.clone();
    answer[field] = format!(
        "e30.{}.x",
        BASE64_URL_SAFE_NO_PAD.encode(claims.to_string())
    )
    .into();
}

pub fn keystore(name: &str) -> Value {
    let file = format!(
        "{}/tests/login/keystores/{name}",
        env!("CARGO_MANIFEST_DIR")
    );
    // In a cross-build for Windows, the path lacks its drive.
    let file = std::path::absolute(file).unwrap();
    json!({ "file": file, "password": { "env": "KEYSTORE_PASSWORD" } })
}
