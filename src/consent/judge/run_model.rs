//! Implements the runner's [`Model`], which holds what the cases of a run share: each patient's
//! ledger, and the knowledge that one case passes to the next.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;
use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};

use super::actors::{caller_of, presumed_states, request_as_meant};
use super::case_model::CaseKnowledge;
use super::exchange::Observation;
use super::findings::explain;
use super::{Judge, JudgedExchange, left_changed};
use crate::consent::model::{
    Acknowledgement, AnswerKind, Caller, Change, Ledger, Listing, Operation, Patient, Period,
    Request, State, WriteOutcome,
};
use crate::results::ssin::Ssin;
use crate::results::{Deviation, Exchange, Redactor, Severity, first_header};
use crate::runner::{CaseModel, Model, Session};
use crate::suite::Credential;
use crate::transport::auth::Token;
use crate::transport::config::Target;
use crate::transport::http::HttpRequest;

/// The judge and the patient records that all cases of a run share.
pub struct RunModel {
    pub judge: Judge,
    target: Arc<Target>,
    /// The record of each patient, keyed by SSIN.
    records: Mutex<HashMap<String, PatientRecord>>,
}

/// What one case knows about a patient.
#[derive(Clone)]
pub struct TrackedPatient {
    pub patient: Patient,
    /// When the last request for this patient was sent.
    pub since: Timestamp,
}

/// What the run keeps about one patient.
#[derive(Default)]
pub struct PatientRecord {
    pub ledger: Ledger,
    /// What the last case knew about the patient, until another case takes it over.
    pub last_known: Option<TrackedPatient>,
    /// The activity of each kind of write, in the order of `Change::ALL`.
    writes: [WriteActivity; 2],
    /// The answer with which the last write was refused, if it was.
    pub refusal: Option<AnswerKind>,
    /// The deviations that may have moved a patient out of the state that the configuration
    /// presumes.
    state_deviations: Vec<String>,
}

/// The writes of one kind for one patient.
#[derive(Default)]
struct WriteActivity {
    under_way: usize,
    /// When the last write ended that was, or may have been, carried out.
    ended: Option<Timestamp>,
}

impl WriteActivity {
    fn end(&mut self) {
        self.under_way = self.under_way.saturating_sub(1);
    }
}

impl Model for RunModel {
    fn begin(self: Arc<Self>, patients: &[&Ssin]) -> Arc<dyn CaseModel> {
        CaseKnowledge::start(self, patients)
    }

    fn can_check_write(&self, write: &HttpRequest) -> bool {
        let change = self.change_by(write);
        change.is_some_and(|(_, ssin)| self.record(&ssin).ledger.is_consulted())
    }

    fn write_begins(&self, write: &HttpRequest) {
        if let Some((change, ssin)) = self.change_by(write) {
            let mut record = self.record(&ssin);
            record.writes[change as usize].under_way += 1;
            // The case that sends the write may not use the model, and would then leave this
            // knowledge out of date.
            record.last_known = None;
        }
    }

    fn write_ends(&self, write: &HttpRequest, token: &Credential, exchange: Option<&Exchange>) {
        let Some((change, ssin)) = self.change_by(write) else {
            return;
        };
        let Some(exchange) = exchange else {
            self.record(&ssin).writes[change as usize].end();
            return;
        };
        let request = self.request_in(exchange, token);
        let judged = match &request {
            // A web page in place of the service does not say what became of the write.
            Some(request) if !exchange.is_web_page() => {
                self.judge.check_exchange_alone(request, exchange, None)
            }
            _ => None,
        };
        let refusal = match judged.as_ref().and_then(|judged| judged.write) {
            Some((_, WriteOutcome::Refused(answer))) => Some(answer),
            _ => None,
        };
        let outcome = judged.map_or(Acknowledgement::Unknown, |judged| {
            self.acknowledgement(&judged)
        });
        let period = Period {
            sent: exchange.started_at,
            answered: Timestamp::now(),
        };
        let mut record = self.record(&ssin);
        let writes = &mut record.writes[change as usize];
        writes.end();
        if matches!(outcome, Acknowledgement::Changed | Acknowledgement::Unknown) {
            writes.ended = Some(period.answered);
        }
        record.ledger.record_write(change, outcome, period);
        record.refusal = refusal;
        drop(record);
        // A service may wrongly carry out the write for the token's patient instead of the one in the path.
        if let Some(own) = request.and_then(|request| request.caller.patient)
            && own != ssin
        {
            let ledger = &mut self.record(&own).ledger;
            ledger.record_write(change, Acknowledgement::Refused, period);
        }
    }

    fn may_have_other_writer(&self, actor: &str, reads: &[Exchange], is_restorable: bool) -> bool {
        let credential = Credential::Of(actor.to_owned());
        let mut is_history_read = false;
        let mut is_suspected = false;
        for exchange in reads {
            let Some(request) = self.request_in(exchange, &credential) else {
                continue;
            };
            let judged = self.judge.check_exchange_alone(&request, exchange, None);
            let ssin = &request.patient;
            match judged.and_then(|judged| judged.observation) {
                Some(Observation::Consent(consent)) => {
                    self.record(ssin).ledger.record_state(consent.state);
                }
                Some(Observation::History(listing)) => {
                    is_history_read = true;
                    let listing = listing.as_ref();
                    let is_newcomer = self.presumed_state(ssin) == Some(State::NeverGiven);
                    let ledger = &mut self.record(ssin).ledger;
                    ledger.audit_history(listing);
                    // Of the patients that no run changes, only a newcomer can be changed by
                    // someone else, and only with a declaration.
                    let is_open = is_restorable
                        || is_newcomer && listing.is_some_and(Listing::has_declaration);
                    is_suspected = is_open && ledger.may_have_other_writer();
                }
                None => {}
            }
        }
        is_suspected || is_restorable && !is_history_read
    }

    fn describe_delay(&self, delay: Duration) -> String {
        let seconds = delay.as_secs_f64();
        format!(
            "a change showed only after {seconds:.2} s; the cookbook does not say how soon it must"
        )
    }

    fn state_paths(&self, patient: &Ssin) -> Vec<String> {
        let reads = [Operation::Consult, Operation::History];
        Vec::from(reads.map(|read| format!("{}/{}", read.resource(), patient.as_str())))
    }

    fn left_changed(
        &self,
        patient: &str,
        is_restorable: bool,
        found: &[Deviation],
    ) -> Option<String> {
        left_changed::cause(&self.judge, &self.record(patient), is_restorable, found)
    }
}

impl RunModel {
    pub fn new(session: &Session) -> Result<Self> {
        Ok(Self {
            judge: Judge::new(session.suite(), session.redactor().clone())?,
            target: session.target().clone(),
            records: Mutex::default(),
        })
    }

    /// Locks the records of all patients, so the guard must be dropped before the next call.
    pub fn record(&self, ssin: &str) -> MappedMutexGuard<'_, PatientRecord> {
        let records = self.records.lock();
        MutexGuard::map(records, |all| all.entry(ssin.to_owned()).or_default())
    }

    /// Returns the model's view of an exchange's request, or `None` if the cookbook has no such
    /// request.
    pub fn request_in(&self, exchange: &Exchange, credential: &Credential) -> Option<Request> {
        let mut caller = caller_of(credential, &self.target);
        if matches!(credential, Credential::Expired(_)) {
            caller.is_flaw_doubtful = !self.is_long_expired(exchange);
        }
        request_as_meant(&self.target, &exchange.request, caller)
    }

    /// Returns the kinds of change that are under way for other patients, or that ended at or after
    /// `since`.
    pub fn changes_elsewhere(&self, ssin: &str, since: Timestamp) -> Vec<Change> {
        let records = self.records.lock();
        let is_recent = |change: &Change| {
            let others = records.iter().filter(|(other, _)| *other != ssin);
            let mut writes = others.map(|(_, record)| &record.writes[*change as usize]);
            writes.any(|writes| writes.under_way > 0 || writes.ended >= Some(since))
        };
        Change::ALL.into_iter().filter(is_recent).collect()
    }

    /// Links the failures for a patient with a presumed state to the earlier deviations that may
    /// have changed that patient. No case can set such a patient up again, so one change explains
    /// what all later cases see.
    pub fn link_to_state_deviations(&self, ssin: &str, judged: &mut JudgedExchange) {
        let may_have_written = !matches!(judged.write, None | Some((_, WriteOutcome::Refused(_))));
        let known = &mut self.record(ssin).state_deviations;
        let findings = judged.judgement.findings.iter_mut();
        for failure in findings.filter(|finding| finding.severity == Severity::Failure) {
            let is_about_state = failure.at.is_none() || failure.is_about_status();
            if may_have_written || failure.after.is_some() {
                known.extend(failure.deviation.clone().filter(|id| !known.contains(id)));
            } else if judged.write.is_none() && is_about_state {
                explain(failure, known.iter().cloned());
            }
        }
    }

    pub fn presumed_state(&self, ssin: &str) -> Option<State> {
        let (.., state) = presumed_states(&self.target).find(|(_, own, _)| *own == ssin)?;
        Some(state)
    }

    fn change_by(&self, write: &HttpRequest) -> Option<(Change, String)> {
        let request = request_as_meant(&self.target, &write.record(), Caller::default())?;
        Some((request.change()?, request.patient))
    }

    fn acknowledgement(&self, judged: &JudgedExchange) -> Acknowledgement {
        use AnswerKind::{AlreadyExists, AlreadyRevoked, NeverGiven};
        match judged.write.map(|(_, outcome)| outcome) {
            Some(WriteOutcome::Accepted) => Acknowledgement::Changed,
            Some(WriteOutcome::Refused(kind @ (AlreadyExists | AlreadyRevoked | NeverGiven)))
                if judged.fits || self.judge.has_code_of(kind, &judged.codes) =>
            {
                Acknowledgement::AlreadySo
            }
            Some(WriteOutcome::Refused(_)) => Acknowledgement::Refused,
            Some(WriteOutcome::Unknown) | None => Acknowledgement::Unknown,
        }
    }

    /// Whether the token expired longer ago than the allowed clock skew. Before that, the service
    /// may rightly still accept it.
    fn is_long_expired(&self, exchange: &Exchange) -> bool {
        let header = first_header(&exchange.request.headers, "authorization");
        let token = header.and_then(|value| Token::parse(value, &Redactor::default()).ok());
        let expiry = token.and_then(|token| token.expires_at);
        expiry.is_some_and(|at| exchange.started_at.duration_since(at) > self.judge.limits.skew)
    }
}
