//! Starts `serve` as a process, and makes calls to it.

use reqwest::header::HeaderMap;
use reqwest::{Client, RequestBuilder};
use serde_json::Value;

use crate::support::{Running, Sandbox};

/// A running `serve` process, with the configuration that it printed.
pub struct ServeProcess {
    #[cfg_attr(windows, expect(dead_code, reason = "only Unix tests signal it"))]
    pub process: Running,
    pub config: Value,
    pub origin: String,
    client: Client,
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
        let client = Client::builder()
            .no_proxy()
            .tls_certs_only([])
            .redirect(reqwest::redirect::Policy::none());
        Self {
            origin: base_url.strip_suffix("/consent/v2").unwrap().to_owned(),
            process,
            config,
            client: client.build().unwrap(),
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

    /// Starts a request from `line`, which is a method and a path from the root.
    pub fn request(&self, line: &str) -> RequestBuilder {
        let (method, path) = line.split_once(' ').unwrap();
        let url = format!("{}{path}", self.origin);
        self.client.request(method.parse().unwrap(), url)
    }

    /// Makes a call with the actor's token. `line` is a method and a path below the base URL, in
    /// which `@` stands for the actor's patient.
    pub async fn call(&self, actor: &str, line: &str) -> Answer {
        let line = line.replace('@', self.patient(actor));
        self.call_with(self.token(actor), &line).await
    }

    pub async fn call_with(&self, token: &str, line: &str) -> Answer {
        let line = line.replacen(' ', " /consent/v2", 1);
        send(self.request(&line).bearer_auth(token)).await
    }
}

pub async fn send(request: RequestBuilder) -> Answer {
    let response = request.send().await.unwrap();
    let (status, headers) = (response.status().as_u16(), response.headers().clone());
    let text = response.text().await.unwrap();
    Answer {
        status,
        headers,
        body: serde_json::from_str(&text).unwrap_or_default(),
        text,
    }
}
