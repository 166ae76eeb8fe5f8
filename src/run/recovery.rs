//! Between two tries at a case: reading the patient's state, and waiting until the service answers.

use std::time::Duration;

use http::Method;
use http::header::AUTHORIZATION;
use tokio::time::Instant;

use super::Purpose;
use super::doubt::Doubt;
use super::step::Runner;
use crate::results::{Exchange, IncidentKind, Phase, StepResult};
use crate::ssin::Ssin;
use crate::suite::Credential;

const PAUSE: Duration = Duration::from_millis(500);
/// An outage is waited out for this many times the settling time.
const OUTAGE_FACTOR: u32 = 3;

/// What one round of reads says of the service.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Service {
    Answers { may_have_other_writer: bool },
    ShowsPage,
    Fails,
}

impl Runner<'_> {
    /// False if the patient's history shows that every change was acknowledged to this run.
    pub(super) async fn may_have_other_writer(&mut self, doubt: &mut Doubt) -> bool {
        self.allow_for_delay(Duration::ZERO).await.is_err()
            || self.look(doubt).await
                != Service::Answers {
                    may_have_other_writer: false,
                }
    }

    /// Makes ready for another try. The error is why there can be none.
    pub(super) async fn recover(&mut self, doubt: &mut Doubt) -> Result<(), String> {
        if doubt.kind == IncidentKind::SharedPatient {
            return Ok(());
        }
        let settling_time = self.session.target.settling_time;
        if doubt.is_write {
            self.allow_for_delay(settling_time).await?;
        }
        let (started, limit) = (Instant::now(), settling_time.saturating_mul(OUTAGE_FACTOR));
        let service = loop {
            let service = self.look(doubt).await;
            let is_over =
                started.elapsed() >= limit || self.session.experience().has_waited_in_vain;
            if is_over || matches!(service, Service::Answers { .. }) {
                break service;
            }
            self.pause(PAUSE).await?;
        };
        self.session.experience().has_waited_in_vain = !matches!(service, Service::Answers { .. });
        match service {
            Service::ShowsPage => {
                let reason = format!(
                    "for {limit:?}, a web page has answered in place of the service; try again after the outage, or check the base URL"
                );
                self.session.stop(&reason);
                Err(reason)
            }
            Service::Fails if doubt.is_write => Err(
                "the state cannot be read. The outcome of this write is unknown, and it was not sent again".to_owned(),
            ),
            _ => Ok(()),
        }
    }

    /// Reads the state once. All such reads for one doubt are kept as one step, and none is judged.
    async fn look(&mut self, doubt: &mut Doubt) -> Service {
        let session = self.session;
        let subject = session.reader_for(doubt.patient.as_ref(), self.case);
        let (Some((actor, patient)), Some(model)) = (subject, &session.model) else {
            return Service::Answers {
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
        self.keep_look(doubt, actor, exchanges);
        match (&answered[..], has_page) {
            ([], true) => Service::ShowsPage,
            ([], false) => Service::Fails,
            // A case that has not claimed the patient only asks whether the service is there.
            _ => Service::Answers {
                may_have_other_writer: answered.len() < paths.len()
                    || self.has_claimed(patient) && model.take_state(actor, &answered),
            },
        }
    }

    /// Every attempt, and whether the last has an answer. A refusal is one, so the token is not judged by it.
    async fn read(&self, actor: &str, path: &str) -> (Vec<Exchange>, bool) {
        let session = self.session;
        let token = session.token(&Credential::Of(actor.to_owned())).await;
        let (Ok(url), Ok(Some(token))) = (session.target.base_url.join(path), token) else {
            return (Vec::new(), false);
        };
        let mut call = session.client.call(Method::GET, url);
        call.headers.insert(AUTHORIZATION, token.header());
        let purpose = Purpose {
            step: None,
            is_clean_up: self.phase == Phase::CleanUp,
        };
        let sent = session.send(call, &Credential::None, purpose).await;
        (sent.exchanges, sent.trouble.is_none())
    }

    fn has_claimed(&self, patient: &Ssin) -> bool {
        self.session.patients_in(self.case).contains_key(patient)
    }

    fn keep_look(&mut self, doubt: &mut Doubt, actor: &str, exchanges: Vec<Exchange>) {
        let index = self.look_step(doubt);
        if let Some(step) = self.results.get_mut(index) {
            step.actor = Some(actor.to_owned());
            step.exchanges.extend(exchanges);
        }
    }

    /// The index of the step that has the reads after the doubt, which is added if there is none.
    pub(super) fn look_step(&mut self, doubt: &mut Doubt) -> usize {
        *doubt.look.get_or_insert_with(|| {
            self.results.push(StepResult {
                phase: Phase::CleanUp,
                ..self.result("read the state after a doubtful answer".to_owned(), None)
            });
            self.results.len() - 1
        })
    }
}
