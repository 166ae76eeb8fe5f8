//! A right service in a shared, imperfect environment, and faults that patience must not hide.

mod access;
mod coverage;
mod economy;
mod incidents;
mod lag;
mod outages;
mod restoring;
mod shared;
mod stale;
#[path = "../support/mod.rs"]
mod support;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use serde_json::Value;
use support::{ALL_BUT_PROFESSIONAL, Finished, Received, Reply, Running, SSIN, Sandbox, Server};

const CITIZEN: &[&str] = &["citizen"];

/// The simulator as another tester reaches it.
#[derive(Clone)]
struct Backend {
    url: String,
    config: Value,
}

/// A sandbox whose target is a gateway in front of the simulator.
struct Environment {
    sandbox: Sandbox,
    backend: Backend,
    gateway: Server,
    _serve: Running,
}

impl Backend {
    fn forward(&self, request: &Received) -> Reply {
        request.forward(&self.url)
    }

    fn call(&self, actor: &str, method: &str, resource: &str) -> (u16, Vec<u8>) {
        let actor = &self.config["actors"][actor];
        let (ssin, token) = (actor["patient"].as_str(), actor["token"]["value"].as_str());
        let request = Received {
            method: method.to_owned(),
            target: format!("/consent/v2/{resource}/{}", ssin.unwrap()),
            headers: vec![("authorization".into(), format!("Bearer {}", token.unwrap()))],
            body: Vec::new(),
        };
        match self.forward(&request) {
            Reply::Whole { status, body, .. } => (status, body),
            Reply::Raw(_) => unreachable!(),
        }
    }

    fn read(&self, actor: &str, resource: &str) -> Value {
        serde_json::from_slice(&self.call(actor, "GET", resource).1).unwrap()
    }

    fn is_active(&self, actor: &str) -> bool {
        self.read(actor, "consents")["status"] == "GIVEN"
    }

    fn flip(&self, actor: &str) {
        let method = if self.is_active(actor) {
            "DELETE"
        } else {
            "POST"
        };
        assert!(self.call(actor, method, "consents").0 < 300);
    }
}

impl Environment {
    /// `answer` gets each request with its number, from 0.
    fn new(
        serve_options: &str,
        actors: &[&str],
        answer: impl Fn(usize, &Received, &Backend) -> Reply + Send + Sync + 'static,
    ) -> Self {
        let sandbox = Sandbox::new();
        let serve = sandbox.serve(serve_options, actors);
        let mut config = sandbox.json("consent-check.yaml");
        let url = config["base_url"].as_str().unwrap().to_owned();
        let backend = Backend {
            url,
            config: config.clone(),
        };
        let (behind, count) = (backend.clone(), Arc::new(AtomicUsize::new(0)));
        let gateway =
            Server::start(move |request| answer(count.fetch_add(1, SeqCst), request, &behind));
        config["base_url"] = format!("{}/consent/v2", gateway.url).into();
        sandbox.write("consent-check.yaml", config.to_string());
        Self {
            sandbox,
            backend,
            gateway,
            _serve: serve,
        }
    }

    fn plain(serve_options: &str, actors: &[&str]) -> Self {
        Self::new(serve_options, actors, |_, request, backend| {
            backend.forward(request)
        })
    }

    fn configure(&self, edit: impl FnOnce(&mut Value)) {
        let mut config = self.sandbox.json("consent-check.yaml");
        edit(&mut config);
        self.sandbox.write("consent-check.yaml", config.to_string());
    }

    fn run(&self, arguments: &str) -> (Finished, Value) {
        let finished = self.sandbox.run(&format!("run --out out {arguments}"));
        (finished, self.sandbox.json("out/results.json"))
    }
}

/// Tries `condition` at points spread over the first `requests` of a run. `POINTS` in the environment asks for more.
fn at_many_points(requests: usize, condition: impl Fn(usize) + Sync) {
    let count = std::env::var("POINTS").map_or(6, |points| points.parse().unwrap());
    let count = requests.min(count);
    let next = AtomicUsize::new(0);
    std::thread::scope(|scope| {
        for _ in 0..6 {
            scope.spawn(|| {
                let indices = std::iter::repeat_with(|| next.fetch_add(1, SeqCst));
                for index in indices.take_while(|index| *index < count) {
                    condition(index * (requests - 1) / (count - 1));
                }
            });
        }
    });
}

fn listed<'a>(results: &'a Value, list: &str, key: &str) -> Vec<&'a str> {
    let items = results[list].as_array().unwrap().iter();
    items.map(|item| item[key].as_str().unwrap()).collect()
}

fn is_citizens_write(request: &Received) -> bool {
    request.method != "GET" && request.target.ends_with(SSIN)
}
