//! The only way to send to the target. It guards and paces every request, and says when a retry is harmless.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::Result;
use http::header::{ACCEPT, ACCEPT_ENCODING, CONTENT_LENGTH, FROM, RETRY_AFTER, USER_AGENT};
use http::{HeaderMap, HeaderValue, Method};
use jiff::Timestamp;
use tokio::time::Instant;
use url::Url;

use super::trace::Tracer;
use super::{
    Attempt, Connection, Direct, Fault, FaultKind, HttpRequest, HttpResponse, Transport, body,
    guard,
};
use crate::config::Target;
use crate::results::Redactor;
use crate::sync::locked;

/// The pause before each further attempt at a read.
const PAUSES: [Duration; 2] = [Duration::from_millis(200), Duration::from_millis(600)];
/// A server that asks for a longer pause is not asked again.
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(30);

pub struct Client {
    target: Arc<Target>,
    transport: Transport,
    tracer: Tracer,
    usual_headers: HeaderMap,
    /// When the next request may leave.
    next_turn: Mutex<Instant>,
}

/// Whether the status is that of an overloaded service or its gateway, which says nothing about the request.
pub fn is_transient(status: u16) -> bool {
    matches!(status, 429 | 502..=504)
}

impl Client {
    pub fn new(target: Arc<Target>, redactor: &Redactor) -> Result<Self> {
        guard::check_target(&target)?;
        let mut usual_headers = HeaderMap::new();
        usual_headers.insert(USER_AGENT, target.user_agent().parse()?);
        if let Some(partner) = &target.partner {
            usual_headers.insert(FROM, partner.contact.parse()?);
        }
        usual_headers.insert(
            ACCEPT,
            HeaderValue::from_static("application/json, */*;q=0.1"),
        );
        usual_headers.insert(
            ACCEPT_ENCODING,
            HeaderValue::from_static(body::READABLE_CODINGS),
        );
        let transport = Transport::new(&target.network, target.base_url.url())?;
        // The first request waits its turn too: the process before this one may just have sent one.
        let next_turn = Mutex::new(Instant::now() + interval(&target));
        Ok(Self {
            target,
            transport,
            tracer: Tracer::new(redactor),
            usual_headers,
            next_turn,
        })
    }

    /// Makes a request with the cookbook's tracing headers, and without a token.
    pub fn request(&self, method: Method, url: Url) -> HttpRequest {
        let mut request = HttpRequest {
            headers: self.usual_headers.clone(),
            ..HttpRequest::new(method, url)
        };
        // Gateways answer 411 to a POST that does not state its length.
        if matches!(request.method, Method::POST | Method::PUT | Method::PATCH) {
            request.headers.insert(CONTENT_LENGTH, HeaderValue::from(0));
        }
        request
    }

    /// Waits until the target's rate allows another request.
    pub async fn pace(&self) {
        let now = Instant::now();
        let turn = {
            let mut next = locked(&self.next_turn);
            let turn = now.max(*next);
            *next = turn + interval(&self.target);
            turn
        };
        if turn > now {
            tracing::info!("waiting {:.1?} for the rate limit", turn - now);
            tokio::time::sleep_until(turn).await;
        }
    }

    /// Sends the request once, unless a guard refuses it. The caller must have awaited [`Client::pace`].
    pub async fn send(&self, request: &HttpRequest, connection: Connection<'_>) -> Attempt {
        self.guarded(request, self.transport.send(request, connection))
            .await
    }

    /// Like [`Client::send`], but on the connections of `direct` if there are any.
    pub async fn send_on(&self, direct: Option<&Direct>, request: &HttpRequest) -> Attempt {
        match direct {
            Some(direct) => {
                self.guarded(request, self.transport.timed(direct.fetch(request)))
                    .await
            }
            None => self.send(request, Connection::Reused).await,
        }
    }

    async fn guarded(
        &self,
        request: &HttpRequest,
        sending: impl Future<Output = Attempt>,
    ) -> Attempt {
        self.tracer.request(request);
        let attempt = match guard::check_request(&self.target, request) {
            Ok(()) => sending.await,
            Err(error) => Attempt {
                started_at: Timestamp::now(),
                duration: Duration::ZERO,
                outcome: Err(Fault::refused(error)),
            },
        };
        self.tracer.response(request, &attempt);
        attempt
    }

    /// Returns how long to wait before a retry, after `earlier` attempts and then this one. There is no retry for a
    /// write, for a usable response, or once the attempts are used up.
    pub fn retry_after(
        request: &HttpRequest,
        attempt: &Attempt,
        earlier: usize,
    ) -> Option<Duration> {
        let pause = *PAUSES.get(earlier).filter(|_| !request.is_write())?;
        match &attempt.outcome {
            Ok(response) if is_transient(response.status) => {
                Some(asked_pause(response).unwrap_or(pause)).filter(|it| *it <= LONGEST_RETRY_AFTER)
            }
            Err(Fault {
                kind: FaultKind::Unreachable | FaultKind::Lost,
                ..
            }) => Some(pause),
            _ => None,
        }
    }
}

fn interval(target: &Target) -> Duration {
    let seconds = target.rate.map_or(0.0, f64::recip);
    Duration::try_from_secs_f64(seconds).unwrap_or_default()
}

/// Reads `Retry-After`, which holds seconds or a date.
pub fn asked_pause(response: &HttpResponse) -> Option<Duration> {
    let text = response.headers.get(RETRY_AFTER)?.to_str().ok()?.trim();
    if let Ok(seconds) = text.parse() {
        return Some(Duration::from_secs(seconds));
    }
    let until = jiff::fmt::rfc2822::parse(text).ok()?.timestamp();
    Duration::try_from(until.duration_since(Timestamp::now())).ok()
}
