//! Starts `watch` as a process, and sends it requests over a raw socket so that no HTTP client adds
//! headers.

use std::io::{Read, Write};
use std::net::TcpStream;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde_json::{Value, json};

use crate::support::{Finished, Received, Reply, Running, SSIN, Sandbox, Server};

/// A running `watch` process.
pub struct WatchProcess {
    pub sandbox: Sandbox,
    pub process: Running,
    /// The address that the proxy listens on, as `127.0.0.1:PORT`.
    pub address: String,
}

/// A request that meets every client requirement until a test changes it.
#[derive(Clone)]
pub struct RawRequest {
    line: String,
    headers: Vec<(String, String)>,
    body: String,
}

/// The output and the results of a `watch` process that has ended.
pub struct FinishedWatch {
    pub sandbox: Sandbox,
    pub finished: Finished,
    pub results: Value,
}

impl WatchProcess {
    pub fn start(options: &str) -> Self {
        Self::start_in(Sandbox::new(), options)
    }

    pub fn start_in(sandbox: Sandbox, options: &str) -> Self {
        let process = sandbox.start(&format!("watch --out out {options}"));
        Self::once_listening(sandbox, process)
    }

    pub fn once_listening(sandbox: Sandbox, mut process: Running) -> Self {
        let line = process.wait_for("Listening on");
        let address = line.split('/').nth(2).unwrap().to_owned();
        Self {
            sandbox,
            process,
            address,
        }
    }

    /// Starts `watch` with `server` as its target.
    pub fn before(server: &Server, options: &str) -> Self {
        Self::start(&format!("--base-url {}/consent/v2 {options}", server.url))
    }

    /// Sends raw bytes and returns the whole answer, which is empty if the connection was closed
    /// without one.
    pub fn send_bytes(&self, request: &[u8]) -> Vec<u8> {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        stream.write_all(request).unwrap();
        let mut answer = Vec::new();
        let _ = stream.read_to_end(&mut answer);
        answer
    }

    /// Sends the request and returns the status, or `None` if there was no answer.
    pub fn send(&self, call: &RawRequest) -> Option<u16> {
        let answer = self.send_bytes(call.text().as_bytes());
        String::from_utf8_lossy(answer.get(9..12)?).parse().ok()
    }

    /// Calls the simulator's control route through the proxy, and returns the body of the answer.
    pub fn control(&self, line: &str, body: Value) -> Value {
        let call = RawRequest::at(&line.replacen(' ', " /simulator", 1)).body(&body.to_string());
        let answer = String::from_utf8(self.send_bytes(call.text().as_bytes())).unwrap();
        assert!(answer.starts_with("HTTP/1.1 20"), "{answer}");
        serde_json::from_str(answer.split_once("\r\n\r\n").unwrap().1).unwrap_or_default()
    }

    /// Puts a patient of the simulator in this state, and returns a token for that patient.
    pub fn seed(&self, ssin: &str, state: &str) -> String {
        let seeded = self.control(&format!("PUT /patients/{ssin}"), json!({ "state": state }));
        seeded["token"].as_str().unwrap().to_owned()
    }

    /// Makes the calls that complete the checklist on the simulator, and returns the token that
    /// they used.
    pub fn complete_checklist(&self) -> String {
        let token = self.seed(SSIN, "REVOKED");
        for (line, status) in [
            ("POST /consents/@", 201),
            ("POST /consents/@", 409),
            ("GET /consents/@", 200),
            ("GET /histories/@?pageSize=2", 200),
            ("DELETE /consents/@", 204),
        ] {
            assert_eq!(
                self.send(&RawRequest::new(line).token(&token)),
                Some(status)
            );
        }
        token
    }

    pub fn end(mut self) -> FinishedWatch {
        self.process.signal("INT");
        FinishedWatch {
            finished: self.process.finish(),
            results: self.sandbox.json("out/results.json"),
            sandbox: self.sandbox,
        }
    }
}

impl RawRequest {
    /// Builds a request from a method and a path below the base URL, in which `@` stands for the
    /// patient.
    pub fn new(line: &str) -> Self {
        Self::at(&line.replace('@', SSIN).replacen(' ', " /consent/v2", 1))
    }

    /// Builds a request from a method and a path from the root.
    pub fn at(line: &str) -> Self {
        let (line, headers, body) = (line.to_owned(), Vec::new(), String::new());
        Self {
            line,
            headers,
            body,
        }
        .with("User-Agent", "Topaz-XXXX/123.23.X freeconnector/XXXXX.XXX")
        .with("From", "operations@example.be")
        .token(&jwt(json!({ "exp": now() + 300 })))
    }

    pub fn without(mut self, name: &str) -> Self {
        self.headers.retain(|(key, _)| key != name);
        self
    }

    pub fn with(self, name: &str, value: &str) -> Self {
        let mut call = self.without(name);
        call.headers.push((name.to_owned(), value.to_owned()));
        call
    }

    pub fn token(self, token: &str) -> Self {
        self.with("Authorization", &format!("Bearer {token}"))
    }

    pub fn claims(self, claims: Value) -> Self {
        self.token(&jwt(claims))
    }

    pub fn body(self, body: &str) -> Self {
        Self {
            body: body.to_owned(),
            ..self
        }
    }

    pub fn text(&self) -> String {
        let Self {
            line,
            headers,
            body,
        } = self;
        let headers = headers
            .iter()
            .map(|(name, value)| format!("{name}: {value}\r\n"));
        let (headers, length) = (headers.collect::<String>(), body.len());
        format!(
            "{line} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n{headers}Content-Length: {length}\r\n\r\n{body}"
        )
    }
}

impl FinishedWatch {
    pub fn case(&self, name: &str) -> &Value {
        let mut cases = self.results["cases"].as_array().unwrap().iter();
        let case = cases.find(|case| case["name"] == name);
        case.unwrap_or_else(|| panic!("no case {name}:\n{}", self.finished.output()))
    }

    /// Returns the outcome of the case with this name, or `warned` if it passed with a warning.
    pub fn outcome(&self, name: &str) -> &str {
        let case = self.case(name);
        match case["outcome"].as_str().unwrap() {
            "passed" if case["warnings"] != json!([]) => "warned",
            outcome => outcome,
        }
    }

    pub fn evidence(&self) -> Vec<Value> {
        let text = self.sandbox.read("out/exchanges.jsonl");
        text.lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }
}

pub fn now() -> i64 {
    jiff::Timestamp::now().as_second()
}

pub fn jwt(claims: Value) -> String {
    let [header, claims] =
        [json!({ "alg": "ES256" }), claims].map(|part| URL_SAFE_NO_PAD.encode(part.to_string()));
    format!("{header}.{claims}.c2lnbmF0dXJlLW9mLWEtdGVzdA")
}

pub fn consent(ssin: &str) -> Value {
    json!({
        "patient": { "identifier": [{ "type": "ssin", "value": ssin }] },
        "signDate": "2022-05-30",
        "status": "GIVEN",
    })
}

pub fn history(days: &[u8]) -> Value {
    let entry = |day| {
        json!({
            "author": [{ "identifier": [{ "type": "ssin", "value": SSIN }] }],
            "timestamp": format!("2022-05-{day:02}T09:23:43+02:00"),
            "operation": "DECLARE_CONSENT",
        })
    };
    days.iter().map(entry).collect()
}

/// Answers as a service that accepts every request.
pub fn accept_all(request: &Received) -> Reply {
    match request.method.as_str() {
        "POST" => Reply::status(201),
        "DELETE" => Reply::status(204),
        _ if request.target.contains("/histories/") => Reply::json(200, history(&[30])),
        _ => Reply::json(200, consent(SSIN)),
    }
}
