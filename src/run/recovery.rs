//! Prepares the next try at a case: reads the patient's state, and waits until the service responds again.

use std::time::Duration;

use http::Method;
use http::header::AUTHORIZATION;
use tokio::time::Instant;

use super::SendOptions;
use super::running_case::RunningCase;
use super::sender::Sender;
use super::stop::Stopped;
use super::suspicion::SuspectedIncident;
use crate::results::{Exchange, IncidentKind, Phase, StepResult};
use crate::ssin::Ssin;
use crate::suite::Credential;

const PAUSE: Duration = Duration::from_millis(500);
/// The run waits for the end of an outage for this many times the settling time.
const OUTAGE_FACTOR: u32 = 3;

/// What one round of reads says of the service.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ServiceStatus {
    Responds { may_have_other_writer: bool },
    ShowsWebPage,
    Fails,
}

/// Why a case cannot be tried again.
#[derive(Debug, thiserror::Error)]
pub enum RecoveryError {
    #[error(transparent)]
    Stopped(#[from] Stopped),
    #[error(
        "for {0:?}, a web page has answered in place of the service; try again after the outage, or check the base URL"
    )]
    Outage(Duration),
    #[error(
        "the state cannot be read. The outcome of this write is unknown, and it was not sent again"
    )]
    UnknownOutcome,
}

/// The reads and waits that follow one suspected incident.
pub struct Recovery<'r, 'a> {
    pub running: &'r mut RunningCase<'a>,
    pub suspicion: &'r mut SuspectedIncident,
}

impl Recovery<'_, '_> {
    /// Returns false if the patient's history shows that every change was acknowledged to this run.
    pub async fn may_have_other_writer(&mut self) -> bool {
        self.running.allow_for_delay(Duration::ZERO).await.is_err()
            || self.read_state().await
                != ServiceStatus::Responds {
                    may_have_other_writer: false,
                }
    }

    /// Waits until the case can be tried again.
    pub async fn recover(&mut self) -> Result<(), RecoveryError> {
        if self.suspicion.kind == IncidentKind::SharedPatient {
            return Ok(());
        }
        let settling_time = self.running.context.target.settling_time;
        if self.suspicion.is_write {
            self.running.allow_for_delay(settling_time).await?;
        }
        let (started, limit) = (Instant::now(), settling_time.saturating_mul(OUTAGE_FACTOR));
        let service = loop {
            let service = self.read_state().await;
            let is_over = started.elapsed() >= limit
                || self.running.context.behaviour.lock().has_waited_in_vain;
            if is_over || matches!(service, ServiceStatus::Responds { .. }) {
                break service;
            }
            self.running
                .pause(PAUSE, "for the service to come back")
                .await?;
        };
        self.running.context.behaviour.lock().has_waited_in_vain =
            !matches!(service, ServiceStatus::Responds { .. });
        match service {
            ServiceStatus::ShowsWebPage => {
                self.running
                    .context
                    .stop
                    .stop(RecoveryError::Outage(limit).to_string());
                Err(RecoveryError::Outage(limit))
            }
            ServiceStatus::Fails if self.suspicion.is_write => Err(RecoveryError::UnknownOutcome),
            _ => Ok(()),
        }
    }

    /// Reads the patient's state once. All such reads for one suspected incident are recorded as one step, and none is
    /// judged.
    async fn read_state(&mut self) -> ServiceStatus {
        let context = self.running.context;
        let subject = context
            .patients
            .reader_for(self.suspicion.patient.as_ref(), self.running.case);
        let (Some((actor, patient)), Some(model)) = (subject, &context.model) else {
            return ServiceStatus::Responds {
                may_have_other_writer: false,
            };
        };
        let (mut exchanges, mut answered) = (Vec::new(), Vec::new());
        let paths = model.state_paths(patient);
        for path in &paths {
            let (attempts, is_answered) = self.read(actor, path).await;
            answered.extend(attempts.last().filter(|_| is_answered).cloned());
            exchanges.extend(attempts);
        }
        let has_page = answered.iter().any(Exchange::is_web_page);
        let is_error = |it: &Exchange| it.response.as_ref().is_none_or(|it| it.status >= 500);
        answered.retain(|it| !it.is_web_page() && !is_error(it));
        self.record_state_read(actor, exchanges);
        match (&answered[..], has_page) {
            ([], true) => ServiceStatus::ShowsWebPage,
            ([], false) => ServiceStatus::Fails,
            // If the case has not locked the patient, the reads only tell whether the service is there.
            _ => ServiceStatus::Responds {
                may_have_other_writer: answered.len() < paths.len()
                    || self.has_claimed(patient) && model.take_state(actor, &answered),
            },
        }
    }

    /// Returns every attempt, and whether the last one got a response. A refusal counts as a response, so the token is
    /// set by hand and not judged.
    async fn read(&self, actor: &str, path: &str) -> (Vec<Exchange>, bool) {
        let context = self.running.context;
        let token = Sender::new(context)
            .token(&Credential::Of(actor.to_owned()))
            .await;
        let (Ok(url), Ok(Some(token))) = (context.target.base_url.join(path), token) else {
            return (Vec::new(), false);
        };
        let mut request = context.client.request(Method::GET, url);
        request.headers.insert(AUTHORIZATION, token.header());
        let send_options = SendOptions {
            is_clean_up: self.running.is_cleaning_up(),
            ..SendOptions::default()
        };
        let sent = Sender::new(context)
            .send(&request, &Credential::None, send_options)
            .await;
        (sent.exchanges, sent.error.is_none())
    }

    fn has_claimed(&self, patient: &Ssin) -> bool {
        self.running
            .context
            .patients
            .of_case(self.running.case)
            .contains_key(patient)
    }

    fn record_state_read(&mut self, actor: &str, exchanges: Vec<Exchange>) {
        let index = self.state_read_step();
        if let Some(step) = self.running.results.get_mut(index) {
            step.actor = Some(actor.to_owned());
            step.exchanges.extend(exchanges);
        }
    }

    /// Returns the index of the step that holds the reads after a suspected incident, and adds that step if needed.
    pub fn state_read_step(&mut self) -> usize {
        *self.suspicion.state_read.get_or_insert_with(|| {
            self.running.results.push(StepResult {
                phase: Phase::CleanUp,
                ..self
                    .running
                    .result("read the state after a doubtful answer".to_owned(), None)
            });
            self.running.results.len() - 1
        })
    }
}
