//! Serves the page beside the simulator, to nobody but the tester, and follows the software's requests.

use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use aws_lc_rs::constant_time::verify_slices_are_equal;
use axum::body::{Body, to_bytes};
use axum::extract::{Path, Request, State};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{Html, IntoResponse, Redirect, Response};
use axum::routing::{any, get, post};
use axum::{Json, Router};
use http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, HOST, ORIGIN, REFERRER_POLICY,
    X_CONTENT_TYPE_OPTIONS,
};
use http::{HeaderMap, HeaderValue, StatusCode};
use parking_lot::Mutex;
use serde_json::Value;
use tokio::sync::Notify;

use super::screenshot::{self, MOST_MEGABYTES};
use super::{Action, Guide};
use crate::consent::client::guided::{Connection, Person};
use crate::consent::simulator::{CONTROL_PATH, LOGIN_PATH, Simulator, WebOrigin};
use crate::report::STYLE;
use crate::report::folder::HTML_FILE;
use crate::results::Results;

const PAGE_PATH: &str = "/guide";
const MOST_ACTION_BYTES: usize = 64 << 10;
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

/// The page of one process. Its secret is in its address, and not in a cookie, which the browser
/// would also send to the portal on another port.
pub struct Page {
    guide: Mutex<Guide>,
    secret: String,
    finished: Notify,
    // The software's requests do not wait for `guide`, which is held while files are written.
    simulator: Arc<Simulator>,
    connection: Arc<Mutex<Connection>>,
    person: Person,
}

type Shared = State<Arc<Page>>;

/// A refusal, with a sentence for the tester.
struct Refusal(StatusCode, String);

impl Page {
    pub fn new(guide: Guide) -> Result<Arc<Self>> {
        let mut secret = [0; 16];
        aws_lc_rs::rand::fill(&mut secret)
            .map_err(|_| anyhow!("the system gives no random numbers"))?;
        Ok(Arc::new(Self {
            secret: hex::encode(secret),
            finished: Notify::new(),
            simulator: guide.simulator.clone(),
            connection: guide.connection.clone(),
            person: Person::of(&guide.simulator)?,
            guide: Mutex::new(guide),
        }))
    }

    pub fn url(&self) -> String {
        format!("{}{PAGE_PATH}/{}/", self.simulator.origin(), self.secret)
    }

    /// Waits until the tester says that they have finished.
    pub async fn finished(&self) {
        self.finished.notified().await;
    }

    pub fn results(&self) -> Results {
        self.guide.lock().results.clone()
    }

    /// Puts the page's routes in front of the simulator's.
    pub fn router(self: &Arc<Self>, simulator: Router) -> Router {
        let path = |rest: &str| format!("{PAGE_PATH}/{{secret}}/{rest}");
        let file = |kind, text: String| get(async move || ([(CONTENT_TYPE, kind)], text));
        let style = format!("{STYLE}{}", include_str!("page.css"));
        Router::new()
            .route(&path(""), get(Html(include_str!("page.html"))))
            .route(
                &path("page.js"),
                file(
                    "text/javascript; charset=utf-8",
                    include_str!("page.js").to_owned(),
                ),
            )
            .route(&path("page.css"), file("text/css; charset=utf-8", style))
            .route(&path("state"), get(view).post(act))
            .route(
                &path("screenshots/{name}"),
                get(show_screenshot).post(upload),
            )
            .route(&path(HTML_FILE), get(report))
            .route(&path("finish"), post(finish))
            .route(
                &format!("{PAGE_PATH}/{{secret}}"),
                get(async |State(page): Shared| Redirect::to(&page.url())),
            )
            // The guard answers these, since they have no secret.
            .route("/", any(()))
            .route(PAGE_PATH, any(()))
            .route(&format!("{PAGE_PATH}/"), any(()))
            .route_layer(from_fn_with_state(self.clone(), guard))
            .fallback_service(simulator.layer(from_fn_with_state(self.clone(), follow)))
            .with_state(self.clone())
    }

    /// Uses the guide on a thread that may block, and returns what the page is to show next.
    async fn with_guide(
        self: Arc<Self>,
        work: impl FnOnce(&mut Guide) -> Result<()> + Send + 'static,
    ) -> Result<Json<Value>, Refusal> {
        let work = move || {
            let mut guide = self.guide.lock();
            work(&mut guide)?;
            guide.view()
        };
        Ok(Json(
            tokio::task::spawn_blocking(work)
                .await
                .context("consent-check is stopping")??,
        ))
    }
}

/// Returns whether the request is for this machine, and from no page but our own. Another site's
/// name can be made to lead here, and then shows in `Host`.
fn is_own(headers: &HeaderMap) -> bool {
    let host = headers.get(HOST).and_then(|host| host.to_str().ok());
    let own = format!("http://{}", host.unwrap_or_default());
    own.parse::<WebOrigin>()
        .is_ok_and(|origin| origin.is_loopback())
        && headers.get_all(ORIGIN).iter().all(|origin| *origin == own)
}

async fn guard(State(page): Shared, request: Request, next: Next) -> Response {
    let secret = request.uri().path().split('/').nth(2).unwrap_or_default();
    let has_secret = verify_slices_are_equal(secret.as_bytes(), page.secret.as_bytes()).is_ok();
    let mut response = if has_secret && is_own(request.headers()) {
        next.run(request).await
    } else {
        let advice = "Open the whole address that consent-check printed when it last started.";
        Refusal(StatusCode::FORBIDDEN, advice.to_owned()).into_response()
    };
    for (name, value) in [
        (CONTENT_SECURITY_POLICY, POLICY),
        (CACHE_CONTROL, "no-store"),
        (REFERRER_POLICY, "no-referrer"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ] {
        response
            .headers_mut()
            .entry(name)
            .or_insert(HeaderValue::from_static(value));
    }
    response
}

/// Notes how each request to the simulator arrives, and keeps out those that could upset a step.
async fn follow(State(page): Shared, request: Request, next: Next) -> Response {
    let (simulator, path) = (&page.simulator, request.uri().path().to_owned());
    if path.starts_with(CONTROL_PATH) {
        let reason = "The control route is closed during a guided round.";
        return Refusal(StatusCode::FORBIDDEN, reason.to_owned()).into_response();
    }
    page.connection
        .lock()
        .note_request(&request, simulator, &page.person);
    if !path.starts_with(LOGIN_PATH) {
        if simulator.refuses_origin(&request) {
            let reason = "This page's origin is not allowed. Name it in `client --cors-origin`.";
            return Refusal(StatusCode::FORBIDDEN, reason.to_owned()).into_response();
        }
        return next.run(request).await;
    }
    let (head, body) = next.run(request).await.into_parts();
    let body = to_bytes(body, usize::MAX).await.unwrap_or_default();
    let json = serde_json::from_slice(&body).unwrap_or_default();
    page.connection
        .lock()
        .note_login(&path, head.status.as_u16(), &json, simulator, &page.person);
    Response::from_parts(head, body.into())
}

async fn view(State(page): Shared) -> Result<Json<Value>, Refusal> {
    page.with_guide(|_| Ok(())).await
}

async fn act(State(page): Shared, body: Body) -> Result<Json<Value>, Refusal> {
    const UNREADABLE: &str = "The page sent something unreadable. Reload it";
    let body = to_bytes(body, MOST_ACTION_BYTES)
        .await
        .context(UNREADABLE)?;
    let action: Action = serde_json::from_slice(&body).context(UNREADABLE)?;
    page.with_guide(|guide| guide.act(action)).await
}

async fn upload(
    State(page): Shared,
    Path((_, step)): Path<(String, String)>,
    body: Body,
) -> Result<Json<Value>, Refusal> {
    let body = to_bytes(body, MOST_MEGABYTES << 20).await.map_err(|_| {
        let reason = format!("That file is over the limit of {MOST_MEGABYTES} MB. Show less of the screen, or save it as a JPEG.");
        Refusal(StatusCode::PAYLOAD_TOO_LARGE, reason)
    })?;
    page.with_guide(move |guide| guide.add_screenshot(&step, screenshot::read(&body)?))
        .await
}

async fn show_screenshot(State(page): Shared, Path((_, id)): Path<(String, String)>) -> Response {
    let guide = page.guide.lock();
    let found = guide
        .round
        .screenshots()
        .find(|screenshot| screenshot.id == id);
    match found {
        Some(found) => ([(CONTENT_TYPE, "image/jpeg")], found.jpeg.clone()).into_response(),
        None => StatusCode::NOT_FOUND.into_response(),
    }
}

async fn report(State(page): Shared) -> Result<Response, Refusal> {
    let file = page.guide.lock().settings.folder.join(HTML_FILE);
    let html = std::fs::read(&file).with_context(|| format!("cannot read {}", file.display()))?;
    // The report has a policy of its own for its script and its style.
    Ok((
        [(CONTENT_SECURITY_POLICY, "frame-ancestors 'none'")],
        Html(html),
    )
        .into_response())
}

async fn finish(State(page): Shared) {
    page.finished.notify_one();
}

impl From<anyhow::Error> for Refusal {
    fn from(error: anyhow::Error) -> Self {
        Self(StatusCode::UNPROCESSABLE_ENTITY, format!("{error:#}"))
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.0, self.1).into_response()
    }
}
