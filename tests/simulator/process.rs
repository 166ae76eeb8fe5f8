//! Starts `serve` as a process, and makes calls to it.

use http::{HeaderMap, Request};
use http_body_util::BodyExt;
use hyper_util::client::legacy::Client;
use hyper_util::rt::TokioExecutor;
use serde_json::Value;

use crate::support::{Running, Sandbox};

/// A running `serve` process, with the configuration that it printed.
pub struct ServeProcess {
    #[cfg_attr(windows, expect(dead_code, reason = "only Unix tests signal it"))]
    pub process: Running,
    pub config: Value,
    pub origin: String,
    _sandbox: Sandbox,
}

/// An HTTP response with its whole body.
pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
    /// The body as JSON, or null if it is not JSON.
    pub body: Value,
}

impl ServeProcess {
    pub fn start(options: &str) -> Self {
        let sandbox = Sandbox::new();
        let mut process = sandbox.start(&format!("serve {options}"));
        process.wait_for("Ready");
        let config: Value = serde_saphyr::from_str(process.seen()).unwrap();
        let base_url = config["base_url"].as_str().unwrap();
        Self {
            origin: base_url.strip_suffix("/consent/v2").unwrap().to_owned(),
            process,
            config,
            _sandbox: sandbox,
        }
    }

    pub fn patient(&self, actor: &str) -> &str {
        let patient = &self.config["actors"][actor]["patient"];
        patient.as_str().unwrap_or_default()
    }

    pub fn token(&self, actor: &str) -> &str {
        let token = &self.config["actors"][actor]["token"]["value"];
        token.as_str().unwrap()
    }

    /// Makes a request from `line`, which is a method and a path from the root.
    pub fn request(&self, line: &str, body: &str) -> Request<String> {
        let (method, path) = line.split_once(' ').unwrap();
        let url = format!("{}{path}", self.origin);
        let request = Request::builder().method(method).uri(url);
        request.body(body.to_owned()).unwrap()
    }

    /// Sends a request to a path from the root.
    pub async fn send(&self, line: &str, headers: &[(&'static str, &str)], body: &str) -> Answer {
        let mut request = self.request(line, body);
        for (name, value) in headers {
            request.headers_mut().insert(
                *name,
                http::HeaderValue::from_bytes(value.as_bytes()).unwrap(),
            );
        }
        send(request).await
    }

    /// Sends JSON to a path below the control route, in which `@` stands for the citizen.
    pub async fn control(&self, line: &str, body: Value) -> Answer {
        let line = line
            .replacen(' ', " /simulator", 1)
            .replace('@', self.patient("citizen"));
        self.send(&line, &[], &body.to_string()).await
    }

    /// Makes a call with the actor's token. `line` is a method and a path below the base URL, in
    /// which `@` stands for the actor's patient.
    pub async fn call(&self, actor: &str, line: &str) -> Answer {
        let line = line.replace('@', self.patient(actor));
        self.call_with(self.token(actor), &line).await
    }

    pub async fn call_with(&self, token: &str, line: &str) -> Answer {
        let line = line.replacen(' ', " /consent/v2", 1);
        let mut request = self.request(&line, "");
        let bearer = format!("Bearer {token}").parse().unwrap();
        request.headers_mut().insert("authorization", bearer);
        send(request).await
    }
}

pub async fn send(request: Request<String>) -> Answer {
    let client = Client::builder(TokioExecutor::new()).build_http();
    let response = client.request(request).await.unwrap();
    let (status, headers) = (response.status().as_u16(), response.headers().clone());
    let bytes = response.collect().await.unwrap().to_bytes();
    let text = String::from_utf8_lossy(&bytes).into_owned();
    Answer {
        status,
        headers,
        body: serde_json::from_str(&text).unwrap_or_default(),
        text,
    }
}
