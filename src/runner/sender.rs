//! Sends one request from start to end: its token, its attempts, and what they mean for the run.

use std::borrow::Cow;

use http::header::AUTHORIZATION;
use tokio::time::Instant;

use super::context::RunContext;
use super::credentials::Credentials;
use super::outage::{Prober, Probes, Service};
use super::send_error::SendError;
use crate::results::{Exchange, SIMULATOR_HEADER, is_transient};
use crate::suite::{Call, Credential};
use crate::transport::http::{
    Attempt, Connection, HttpRequest, HttpResponse, PinnedConnection, TransportError,
    TransportErrorKind,
};
use crate::transport::retry::{self, AfterSetback, Attempts, MOST_UNANSWERED};

#[derive(Clone, Copy, Default)]
pub struct SendOptions<'a> {
    /// The step that will judge the response. If it expects a status such as 401 or 429, that status is no error.
    pub step: Option<&'a Call>,
    /// The request is sent even after the run has stopped.
    pub is_clean_up: bool,
    /// Every attempt takes this connection.
    pub connection: Option<&'a PinnedConnection>,
}

/// The attempts at one request, which are not redacted yet.
#[derive(Default)]
pub struct SendResult {
    /// If there is no `error`, the last exchange has the response to judge.
    pub exchanges: Vec<Exchange>,
    pub error: Option<SendError>,
    /// The reads that checked for an outage after a setback.
    pub probes: Probes,
}

impl SendResult {
    /// Returns whether this is a write that an outage swallowed. After any other lost answer, the
    /// service may still be working on the write.
    pub fn is_lost_to_outage(&self) -> bool {
        let response = self
            .exchanges
            .last()
            .and_then(|last| last.response.as_ref());
        let is_down = match self.probes.service {
            Service::Back => true,
            Service::Up => response.is_some_and(|response| response.status == 503),
            Service::Unknown | Service::Gone => false,
        };
        is_down && matches!(self.error, Some(SendError::UnknownOutcome(_)))
    }
}

pub struct Sender<'a> {
    context: &'a RunContext,
}

impl<'a> Sender<'a> {
    pub fn new(context: &'a RunContext) -> Self {
        Self { context }
    }

    pub async fn send(
        &self,
        request: &HttpRequest,
        credential: &Credential,
        options: SendOptions<'_>,
    ) -> SendResult {
        self.send_paced(request, credential, options, false).await
    }

    /// Sends the request twice at the same moment, for a step with `twin`. Both first wait for the rate limit.
    pub async fn send_twice(
        &self,
        request: &HttpRequest,
        credential: &Credential,
        options: SendOptions<'_>,
    ) -> [SendResult; 2] {
        let pacing = async { tokio::join!(self.context.client.pace(), self.context.client.pace()) };
        let paced = self
            .context
            .stop
            .interruptible(options.is_clean_up, pacing)
            .await;
        let send = || self.send_paced(request, credential, options, paced.is_ok());
        tokio::join!(send(), send()).into()
    }

    /// `is_paced` says that the first attempt has already waited for the rate limit.
    async fn send_paced(
        &self,
        request: &HttpRequest,
        credential: &Credential,
        options: SendOptions<'_>,
        is_paced: bool,
    ) -> SendResult {
        let mut sent = SendResult {
            exchanges: Vec::with_capacity(1),
            ..SendResult::default()
        };
        let attempts = self.attempts(request, credential, options, is_paced, &mut sent);
        sent.error = attempts.await.err();
        sent
    }

    async fn attempts(
        &self,
        request: &HttpRequest,
        credential: &Credential,
        options: SendOptions<'_>,
        mut is_paced: bool,
        sent: &mut SendResult,
    ) -> Result<(), SendError> {
        let context = self.context;
        let credentials = Credentials::new(context);
        let has_own_token = request.headers.contains_key(AUTHORIZATION);
        let credential = if has_own_token {
            &Credential::None
        } else {
            credential
        };
        let (mut request, is_write) = (Cow::Borrowed(request), request.is_write());
        let (began, mut has_probed) = (Instant::now(), false);
        loop {
            // The token is fetched after the wait for the rate limit, because it could expire during that wait.
            if !std::mem::take(&mut is_paced) {
                let pacing = context.client.pace();
                context
                    .stop
                    .interruptible(options.is_clean_up, pacing)
                    .await?;
            }
            let token = credentials.token(credential).await?;
            if let Some(token) = &token {
                let headers = &mut request.to_mut().headers;
                headers.insert(AUTHORIZATION, token.header());
            }
            let attempt = self
                .attempt(&request, credential, options, &mut sent.exchanges)
                .await?;
            let error = match (error_in(&attempt, options), &attempt.outcome) {
                (Some(error), _) => error,
                (None, Err(_)) => SendError::NoResponse,
                (None, Ok(response)) => {
                    let is_page = context.model.is_some()
                        && sent.exchanges.last().is_some_and(Exchange::is_web_page);
                    self.note_answer(&request, credential, response, is_page);
                    if let (Credential::Of(actor), Some(token)) = (credential, &token) {
                        let is_expected = options
                            .step
                            .is_some_and(|step| step.allows(response.status));
                        credentials
                            .check_token(actor, token, &request, response.status, is_expected)
                            .await?;
                    }
                    return Ok(());
                }
            };

            context.heed_retry_after(&attempt);
            let so_far = Attempts {
                count: sent.exchanges.len(),
                elapsed: began.elapsed(),
                is_write,
                has_probed,
                has_answered: context.behaviour.lock().has_answered,
            };
            match retry::after_setback(&attempt, &so_far, context.target.outage_time) {
                _ if context.client.is_turned_away() => {}
                AfterSetback::Resend(pause) if matches!(error, SendError::TooManyRequests) => {
                    context.client.hold(pause);
                    continue;
                }
                AfterSetback::Resend(pause) => {
                    context
                        .stop
                        .wait(options.is_clean_up, pause, "to send it again")
                        .await?;
                    continue;
                }
                AfterSetback::AwaitService { may_resend } => {
                    let prober = Prober {
                        context,
                        is_clean_up: options.is_clean_up,
                    };
                    let patient = context.patients.named_in(&request).into_keys().next();
                    // If the run stops meanwhile, the setback below still says what became of a write.
                    let probes = Box::pin(prober.await_service(patient, began)).await;
                    (sent.probes, has_probed) = (probes.unwrap_or_default(), true);
                    if may_resend && matches!(sent.probes.service, Service::Up | Service::Back) {
                        continue;
                    }
                }
                AfterSetback::GiveUp => {}
            }
            self.note_setback(&attempt, &error, &so_far, sent.probes.service);
            if !is_write || !may_have_acted(&attempt) {
                return Err(error);
            }
            self.note_unknown_write(&request, &attempt, sent.probes.service);
            return Err(SendError::UnknownOutcome(Box::new(error)));
        }
    }

    /// Sends the request once, and appends the exchange.
    async fn attempt(
        &self,
        request: &HttpRequest,
        credential: &Credential,
        options: SendOptions<'_>,
        exchanges: &mut Vec<Exchange>,
    ) -> Result<Attempt, SendError> {
        let (context, is_write) = (self.context, request.is_write());
        let model = context.model.as_deref().filter(|_| is_write);
        model.inspect(|model| model.write_begins(request));
        // A write gets a new connection, because one that is lost in a closing connection cannot be sent again.
        let is_fresh = is_write && !context.options.is_timed || !exchanges.is_empty();
        let connection = if is_fresh {
            Connection::Fresh
        } else {
            Connection::Reused
        };
        let connection = options.connection.map_or(connection, Connection::Pinned);
        let sending = context.client.send(request, connection);
        let attempt = context
            .stop
            .interruptible(options.is_clean_up || is_write, sending)
            .await?;
        let exchange = request.exchange(&attempt);
        if let Some(model) = model {
            let has_arrived = (attempt.outcome.as_ref())
                .map_or_else(TransportError::may_have_arrived, |response| {
                    response.status != 429
                });
            model.write_ends(request, credential, has_arrived.then_some(&exchange));
            context.behaviour.lock().last_write = Some(Instant::now());
        }
        exchanges.push(exchange);
        Ok(attempt)
    }

    /// Takes note of a response from the service itself. `is_page` says that it may be a maintenance page.
    fn note_answer(
        &self,
        request: &HttpRequest,
        credential: &Credential,
        response: &HttpResponse,
        is_page: bool,
    ) {
        let behaviour = &self.context.behaviour;
        let mut observed = behaviour.lock();
        observed.is_simulator |= response.headers.contains_key(SIMULATOR_HEADER);
        observed.has_answered |= response.status < 500 && !is_page;
        observed.unanswered_requests = 0;
        // After a web page, the model reports the patient unless a read shows that nothing changed.
        if response.status >= 300 || is_page {
            return;
        }
        if request.is_write() {
            self.note_irreversible(request);
        } else {
            behaviour
                .good_read
                .get_or_init(|| (request.clone(), credential.clone()));
        }
    }

    /// Takes note of a request that is given up, and stops the run if the target cannot be reached or keeps failing.
    fn note_setback(
        &self,
        attempt: &Attempt,
        error: &SendError,
        so_far: &Attempts,
        service: Service,
    ) {
        let (stop, mut observed) = (&self.context.stop, self.context.behaviour.lock());
        let has_waited_for_quota = matches!(error, SendError::TooManyRequests)
            && so_far.elapsed >= self.context.target.outage_time;
        match attempt.outcome.as_ref().err().map(|fault| fault.kind) {
            Some(TransportErrorKind::Refused | TransportErrorKind::Unreadable) => {}
            Some(
                TransportErrorKind::Unreachable
                | TransportErrorKind::Proxy
                | TransportErrorKind::Tls,
            ) => stop.stop(error.to_string()),
            _ if has_waited_for_quota => {
                self.context.client.turn_away(error.to_string());
                stop.stop(error.to_string());
            }
            _ if service == Service::Back => {}
            _ => {
                observed.unanswered_requests += 1;
                if observed.unanswered_requests >= MOST_UNANSWERED {
                    stop.stop(format!("{MOST_UNANSWERED} requests in a row got no usable answer; the last: {error}"));
                }
            }
        }
    }

    /// Takes note of what a write without an answer may have done to the patients that it names.
    fn note_unknown_write(&self, request: &HttpRequest, attempt: &Attempt, service: Service) {
        self.context.behaviour.lock().last_unknown_write = Some(Instant::now());
        let model = self.context.model.as_ref();
        if !model.is_some_and(|model| model.can_check_write(request)) {
            self.note_irreversible(request);
        }
        let has_timed_out = match &attempt.outcome {
            Ok(response) => response.status == 504,
            Err(fault) => fault.kind == TransportErrorKind::Timeout,
        };
        // A service that has been down since then is not still working on the write.
        if has_timed_out && service != Service::Back {
            for patient in self.context.patients.named_in(request).into_values() {
                patient.pending_write.get_or_init(|| {
                    format!(
                        "a write for the patient of `{}` timed out, and may still be carried out",
                        patient.actor
                    )
                });
            }
        }
    }

    fn note_irreversible(&self, write: &HttpRequest) {
        let patients = &self.context.patients;
        for (ssin, patient) in patients.named_in(write) {
            if self.context.suite.upkeep.is_some() && !patients.is_restorable(ssin) {
                patient
                    .irreversible_write
                    .get_or_init(|| write.method.to_string());
            }
        }
    }
}

/// Returns whether the service may have carried out a request that got no usable response.
fn may_have_acted(attempt: &Attempt) -> bool {
    let outcome = attempt.outcome.as_ref();
    outcome.map_or_else(TransportError::may_have_arrived, |response| {
        response.status >= 500
    })
}

/// Returns an error if the attempt got no response from the service itself.
fn error_in(attempt: &Attempt, options: SendOptions<'_>) -> Option<SendError> {
    match attempt.outcome.as_ref().map(|it| it.status) {
        Err(fault) => Some(SendError::Transport(fault.clone())),
        Ok(status) if options.step.is_some_and(|step| step.lists_status(status)) => None,
        Ok(407) => Some(SendError::ProxyAuthentication),
        Ok(429) => Some(SendError::TooManyRequests),
        Ok(status) => is_transient(status).then_some(SendError::Unavailable { status }),
    }
}
