//! Drives the guided page's routes and the simulator as a browser and a portal would, without a socket.

mod access;
mod choices;
mod keeping;
mod rounds;
mod traffic;

use std::path::Path;
use std::sync::{Arc, LazyLock};

use axum::Router;
use axum::body::{Body, to_bytes};
use http::Request;
use jiff::Timestamp;
use jiff::civil::Date;
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::runtime::Runtime;
use tower_service::Service;

use super::{Guide, Page, Settings, load_round};
use crate::consent::client::guided::Round;
use crate::consent::connected::load_suite;
use crate::consent::simulator::{Options, Simulator};
use crate::report::dossier::Dossier;
use crate::results::{Outcome, Results, Standing, Verdict, in_brussels};
use crate::suite::{Inputs, Origin, Suite};

static SUITE: LazyLock<Arc<Suite>> =
    LazyLock::new(|| load_suite(Origin::BuiltIn, &Inputs::default()).unwrap());

const CONSENT: &str = "/consent/v2/consents/85073003328";
const HISTORY: &str = "/consent/v2/histories/85073003328";
const ALL: [&str; 4] = ["consult", "history", "declare", "revoke"];
const NOT_SHOWN: &str = "My software does not show this";

/// A guided page, with a portal that is logged in.
struct Desk {
    runtime: Runtime,
    page: Arc<Page>,
    router: Router,
    /// The path of the page, with its secret.
    path: String,
    token: String,
    simulator: Arc<Simulator>,
    folder: Arc<TempDir>,
}

impl Desk {
    /// Goes on with the round in the folder, or else begins one of the named scenarios.
    fn open(folder: Arc<TempDir>, names: &[impl AsRef<str>], seed: u32) -> Self {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .unwrap();
        let (simulator, server) = runtime
            .block_on(Simulator::bind(Options::default()))
            .unwrap();
        let token = simulator.actors[0].token.clone().unwrap();
        let named = |name: &str| {
            SUITE
                .scenarios
                .iter()
                .find(|scenario| scenario.name == name)
                .unwrap()
        };
        let scenarios = names.iter().map(|name| named(name.as_ref())).collect();
        let new = || {
            Round::new(
                &SUITE,
                scenarios,
                seed,
                server.listener.local_addr().unwrap(),
            )
        };
        let round = load_round(folder.path(), &SUITE)
            .unwrap()
            .unwrap_or_else(new);
        let settings = Settings {
            suite: SUITE.clone(),
            tester: Default::default(),
            strict: false,
            folder: folder.path().to_owned(),
            quoted_folder: String::new(),
        };
        let guide = Guide::new(settings, simulator, round).unwrap();
        let (simulator, page) = (guide.simulator.clone(), Page::new(guide).unwrap());
        let path = page.url().parse::<http::Uri>().unwrap().path().to_owned();
        let router = page.router(server.router);
        Self {
            runtime,
            page,
            router,
            path,
            token,
            simulator,
            folder,
        }
    }

    fn new(names: &[impl AsRef<str>], seed: u32) -> Self {
        Self::open(Arc::new(TempDir::new().unwrap()), names, seed)
    }

    /// Returns a desk at the first step of one scenario.
    fn at(name: &str) -> Self {
        Self::new(&[name], 1).started(&ALL, "Europe/Brussels")
    }

    fn at_default_round(operations: &[&str], seed: u32) -> Self {
        let names: Vec<_> = SUITE.guided.iter().map(|name| &name.value).collect();
        Self::new(&names, seed).started(operations, "Europe/Brussels")
    }

    fn started(self, operations: &[&str], zone: &str) -> Self {
        self.call("GET", CONSENT);
        let start = json!({ "action": "start", "name": "Portal", "version": "1", "operations": operations, "time_zone": zone });
        self.act(start).unwrap();
        self
    }

    fn out(&self) -> &Path {
        self.folder.path()
    }

    fn send(&self, request: http::request::Builder, body: impl Into<Body>) -> (u16, String) {
        self.runtime.block_on(async {
            let response = self
                .router
                .clone()
                .call(request.body(body.into()).unwrap())
                .await
                .unwrap();
            let status = response.status().as_u16();
            let body = to_bytes(response.into_body(), usize::MAX)
                .await
                .unwrap_or_default();
            (status, String::from_utf8_lossy(&body).into_owned())
        })
    }

    /// Sends a request of the page, and returns the view or the refusal.
    fn ask(&self, method: &str, path: &str, body: impl Into<Body>) -> Result<Value, String> {
        let request = Request::builder()
            .method(method)
            .uri(format!("{}{path}", self.path));
        match self.send(request.header("host", "127.0.0.1:8642"), body) {
            (200, view) => Ok(view.parse().unwrap()),
            (_, refusal) => Err(refusal),
        }
    }

    fn view(&self) -> Value {
        self.ask("GET", "state", ()).unwrap()
    }

    fn step(&self) -> Value {
        self.view()["step"].take()
    }

    fn act(&self, action: Value) -> Result<Value, String> {
        self.ask("POST", "state", action.to_string())
    }

    /// Sends a request of the portal.
    fn call(&self, method: &str, path: &str) -> (u16, Value) {
        let request = Request::builder()
            .method(method)
            .uri(path)
            .header("authorization", format!("Bearer {}", self.token))
            .header("user-agent", "Portal/1 http/1")
            .header("from", "portal@example.be");
        let (status, body) = self.send(request, ());
        (status, body.parse().unwrap_or_default())
    }

    /// Does what the step asks in a right portal, which reads both things before and after a write.
    /// Returns the start of each choice that describes its screen.
    fn follow(&self) -> Value {
        let load = || (self.call("GET", HISTORY), self.call("GET", CONSENT));
        let (history, consent) = load();
        let title = self.step()["title"].as_str().unwrap().to_owned();
        let answer = match title.as_str() {
            "Look at the consent" => consent,
            "Look at the history" => history,
            "Give the consent" => self.call("POST", CONSENT),
            _ => self.call("DELETE", CONSENT),
        };
        if !title.starts_with("Look") {
            load();
        }
        screen(&title, answer)
    }

    /// Makes the choices that start with these texts.
    fn answer(&self, seen: &Value) -> Result<Value, String> {
        let (step, mut answers) = (self.step(), json!({}));
        for question in step["questions"].as_array().unwrap() {
            let id = question["id"].as_str().unwrap();
            let start = seen[id].as_str().unwrap_or(NOT_SHOWN);
            let mut labels = labels(question).into_iter();
            answers[id] = labels
                .find(|label| label.starts_with(start))
                .unwrap_or("Something else")
                .into();
        }
        self.act(
            json!({ "action": "answer", "step": step["name"], "answers": answers, "note": "" }),
        )
    }

    fn answer_the_rest(&self) {
        while !self.step().is_null() {
            self.answer(&self.follow()).unwrap();
        }
    }

    fn skip(&self) {
        self.act(json!({ "action": "skip", "step": self.step()["name"], "note": "" }))
            .unwrap();
    }

    fn again(&self) {
        self.act(json!({ "action": "again", "scenario": 0 }))
            .unwrap();
    }

    fn results(&self) -> Results {
        Results::load(self.out()).unwrap()
    }

    fn outcome(&self) -> Outcome {
        self.page.results().cases[0].outcome
    }
}

fn labels(question: &Value) -> Vec<&str> {
    let choices = question["choices"].as_array().unwrap().iter();
    choices
        .map(|choice| choice["label"].as_str().unwrap())
        .collect()
}

/// Returns what a right portal shows for this answer.
fn screen(title: &str, (status, body): (u16, Value)) -> Value {
    let day = |day: Date| day.strftime("%-d %B %Y").to_string();
    let day_in = |key: &str| body[key].as_str().map(|text| day(text.parse().unwrap()));
    let shows = |start: &str| json!({ "shows": start });
    let code = body[0]["code"].as_str().unwrap_or_default();
    match status {
        201 | 204 => shows("The consent is now"),
        200 if body.is_object() => json!({
            "shows": match body["status"].as_str().unwrap() {
                "GIVEN" => "It is given",
                "REVOKED" => "It was withdrawn",
                _ => "It has ended",
            },
            "given": day_in("signDate"),
            "withdrawn": day_in("revokeDate"),
        }),
        200 if body.is_array() => {
            let at = in_brussels(
                body[0]["timestamp"]
                    .as_str()
                    .unwrap()
                    .parse::<Timestamp>()
                    .unwrap(),
            );
            json!({
                "shows": "A list",
                "count": body.as_array().unwrap().len().to_string(),
                "kind": if body[0]["operation"] == "DECLARE_CONSENT" { "The consent was given" } else { "The consent was withdrawn" },
                "day": day(at.date()),
                "time": at.strftime("%R").to_string(),
                "order": "The newest first",
            })
        }
        _ if status == 404 || code == "BIZ002" => shows(match title {
            "Look at the consent" => "It says outright",
            "Look at the history" => "No changes",
            _ => "There was no consent",
        }),
        400 | 409 => json!({
            "shows": "A refusal",
            "reason": match code {
                "BIZ001" => "The consent was already",
                "BIZ003" => "This user may not",
                "BIZ004" => "The patient has died",
                "VAL002" => "The patient's national number",
                "VAL003" => "A card number is needed",
                "VAL004" => "The card number is not",
                "VAL011" => "The size of the page",
                _ => NOT_SHOWN,
            },
        }),
        _ => shows("An error that says"),
    }
}

fn deviations(desk: &Desk) -> Vec<String> {
    desk.results()
        .deviations
        .iter()
        .map(|found| found.id.clone())
        .collect()
}

fn standing(desk: &Desk, id: &str) -> Standing {
    desk.results()
        .matrix
        .iter()
        .find(|row| row.requirement == id)
        .unwrap()
        .standing
}

fn dossier_says(desks: &[&Desk]) -> String {
    let folders: Vec<_> = desks.iter().map(|desk| desk.out().to_owned()).collect();
    Dossier::load(&folders).unwrap().summary(Path::new(""))
}
