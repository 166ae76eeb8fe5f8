//! Implements the engine's [`Model`]. Each case gets its own, which tracks every patient that the
//! case sends requests for.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;
use jiff::Timestamp;

use super::findings::explain;
use super::run_model::{RunModel, TrackedPatient};
use super::{Judge, JudgedExchange, Observation, left_changed};
use crate::consent::model::{
    DeviationKey, Ledger, NoOpCall, Operation, Request, Rule, Staleness, State, WriteOutcome,
};
use crate::results::ssin::Ssin;
use crate::results::{Deviation, Exchange};
use crate::runner::{self, ChangeTimes, LeftChanged, Model, Recency, Session, StaleRead};
use crate::suite::{Call, Credential, Value};
use crate::transport::http;

/// What one case knows. Judging a response returns an updated copy, so that the engine can discard
/// the response.
#[derive(Clone)]
struct CaseModel {
    run: Arc<RunModel>,
    /// The patients that the case knows about, keyed by SSIN.
    patients: BTreeMap<String, TrackedPatient>,
    /// Whether a response has contradicted an earlier one, so that this knowledge may be wrong.
    has_contradiction: bool,
    /// What the last response showed, if it was to a read. It reaches the ledger only if it is kept.
    last_read: Option<Arc<PatientRead>>,
}

/// What a read showed of a patient, and how that fits the case's earlier responses.
struct PatientRead {
    ssin: String,
    sent_at: Timestamp,
    observation: Observation,
    is_contradictory: bool,
    lacks_entry: bool,
}

impl PatientRead {
    fn record(&self, ledger: &mut Ledger) -> Option<Staleness> {
        let staleness = match &self.observation {
            Observation::Consent(consent) => ledger.read_consent(*consent, self.is_contradictory),
            Observation::History(listing) => {
                ledger.read_history(listing.as_ref(), self.is_contradictory, self.lacks_entry)
            }
        };
        if self.is_contradictory && staleness.is_none() {
            ledger.record_unexpected_change(self.sent_at);
        }
        staleness
    }
}

/// Returns the model for a session, or `None` if its suite has no contract.
pub fn model_for(session: &Session) -> Result<Option<Arc<dyn Model>>> {
    if session.suite().contract.is_none() {
        return Ok(None);
    }
    let judge = Judge::new(session.suite(), session.redactor().clone())?;
    Ok(Some(Arc::new(CaseModel {
        run: Arc::new(RunModel::new(judge, session.target().clone())),
        patients: BTreeMap::new(),
        has_contradiction: false,
        last_read: None,
    })))
}

impl Model for CaseModel {
    fn begin(&self, patients: &[&Ssin]) -> Arc<dyn Model> {
        let known = patients.iter().filter_map(|ssin| {
            Some((ssin.as_str().to_owned(), self.run.take_over(ssin.as_str())?))
        });
        Arc::new(Self {
            run: self.run.clone(),
            patients: known.collect(),
            has_contradiction: false,
            last_read: None,
        })
    }

    fn end(&self, is_whole: bool) {
        for (ssin, tracked) in &self.patients {
            let is_known =
                is_whole && !self.has_contradiction && tracked.patient.is_fully_checked();
            self.run.hand_on(ssin, is_known.then(|| tracked.clone()));
        }
    }

    fn judge(
        &self,
        call: &Call,
        exchange: &Exchange,
        twin_status: Option<u16>,
    ) -> Option<(runner::ModelResult, Arc<dyn Model>)> {
        let request = self.run.request_in(exchange, &call.credential)?;
        let (mut next, ssin) = (self.clone(), &request.patient);
        let TrackedPatient { mut patient, since } = self.tracked(ssin, exchange.started_at);
        for change in self.run.changes_elsewhere(ssin, since) {
            patient.record_no_op(NoOpCall::Elsewhere(change), since);
        }
        let judge = &self.run.judge;
        let mut judged = judge.check_exchange(&request, exchange, &mut patient, twin_status)?;
        if patient.is_presumed() {
            self.run.link_to_state_deviations(ssin, &mut judged);
        }
        let contradictions = self.contradictions(&request, exchange, &judged);
        let is_contradictory = !contradictions.is_empty();
        let mut rules = judged.contradictions.iter().map(|(rule, _)| rule);
        let lacks_entry = rules.any(|rule| matches!(rule, Rule::MissingEntry | Rule::ShortPage));
        next.last_read = judged.observation.take().map(|observation| {
            let ssin = ssin.clone();
            Arc::new(PatientRead {
                ssin,
                sent_at: exchange.started_at,
                observation,
                is_contradictory,
                lacks_entry,
            })
        });
        let recency = next.recency(&request, &mut judged, &contradictions);
        let since = exchange.started_at;
        next.patients
            .insert(ssin.clone(), TrackedPatient { patient, since });
        next.record_for_other_patients(&request, &judged);
        next.has_contradiction |= is_contradictory;
        let judged = runner::ModelResult {
            operation: request.operation_name(),
            answer: judged.answer.name(),
            is_that_answer: judged.has_own_status,
            due: judged.due.iter().map(|it| it.name()).collect(),
            judgement: judged.judgement,
            contradictions,
            recency,
        };
        Some((judged, Arc::new(next)))
    }

    fn keep(&self) {
        if let Some(read) = &self.last_read {
            self.run
                .with_ledger(&read.ssin, |ledger| read.record(ledger));
        }
    }

    fn view(&self, ssin: &str) -> Value {
        let patient = self.tracked(ssin, Timestamp::MIN).patient;
        let word = |state: Option<State>| {
            Value::from(state.map_or("UNKNOWN", |it| it.status().unwrap_or("NONE")))
        };
        let (is_active, was_active, has_changed) = self.run.with_ledger(ssin, |it| {
            (it.is_active(), it.corrected_start(), it.has_changed())
        });
        Value::from_pairs([
            ("status", word(patient.state())),
            ("shown", word(patient.consulted_state())),
            (
                "entries",
                patient.entries().map_or(Value::from(()), Value::from),
            ),
            ("is_active", is_active.map_or(Value::from(()), Value::from)),
            (
                "was_active",
                was_active.map_or(Value::from(()), Value::from),
            ),
            ("has_changed", Value::from(has_changed)),
        ])
    }

    fn can_check_write(&self, request: &http::HttpRequest) -> bool {
        self.run.can_check_write(request)
    }

    fn write_begins(&self, request: &http::HttpRequest) {
        self.run.write_begins(request);
    }

    fn write_ends(
        &self,
        request: &http::HttpRequest,
        credential: &Credential,
        exchange: Option<&Exchange>,
    ) {
        self.run.write_ends(request, credential, exchange);
    }

    fn state_paths(&self, patient: &Ssin) -> Vec<String> {
        let reads = [Operation::Consult, Operation::History];
        Vec::from(reads.map(|it| format!("{}/{}", it.resource(), patient.as_str())))
    }

    fn may_have_other_writer(&self, actor: &str, reads: &[Exchange], is_restorable: bool) -> bool {
        self.run.may_have_other_writer(actor, reads, is_restorable)
    }

    fn left_changed(&self, deviations: &[Deviation], restorable: &[&Ssin]) -> Vec<LeftChanged> {
        left_changed::all(&self.run, deviations, restorable)
    }
}

impl CaseModel {
    fn tracked(&self, ssin: &str, now: Timestamp) -> TrackedPatient {
        let known = self.patients.get(ssin).cloned();
        known.unwrap_or_else(|| self.run.unknown_patient(ssin, now))
    }

    /// Returns the ids of the failures that the response has only because of earlier responses.
    fn contradictions(
        &self,
        request: &Request,
        exchange: &Exchange,
        judged: &JudgedExchange,
    ) -> Vec<String> {
        let alone = || self.run.judge.check_exchange_alone(request, exchange, None);
        // A write's status tells the service's state even if its error code is wrong.
        let is_other_status = request.change().is_some() && !judged.has_own_status;
        let is_of_other_state = !judged.fits
            && alone().is_some_and(|alone| alone.fits || is_other_status && alone.has_own_status);
        let ids = judged
            .judgement
            .failures()
            .filter_map(|it| it.deviation.clone());
        ids.filter(|id| is_of_other_state || judged.contradictions.iter().any(|it| it.1 == *id))
            .collect()
    }

    /// Says whether the last read is stale, and names that as a possible cause of its contradictions.
    fn recency(
        &self,
        request: &Request,
        judged: &mut JudgedExchange,
        contradictions: &[String],
    ) -> Recency {
        let (judge, Some(read)) = (&self.run.judge, &self.last_read) else {
            return Recency::Unknown;
        };
        let mut ledger = self.run.with_ledger(&read.ssin, |ledger| ledger.clone());
        let Some(staleness) = read.record(&mut ledger) else {
            return Recency::Current;
        };
        let recency = Recency::Stale(Box::new(StaleRead {
            change: staleness.change.map(|period| ChangeTimes {
                sent: period.sent,
                answered: period.answered,
            }),
            went_back: staleness.went_back,
            failure: judge.finding_of(staleness.breach),
        }));
        let causes = request
            .operation
            .into_iter()
            .flat_map(DeviationKey::of_stale);
        let causes = Vec::from_iter(causes.filter_map(|it| judge.id_of(it)));
        let findings = judged.judgement.findings.iter_mut();
        for finding in findings.filter(|it| it.is_among(contradictions)) {
            explain(finding, causes.iter().cloned());
        }
        recency
    }

    /// Records a write for the case's other patients, whom it must not change. One of them may be
    /// the token's own patient.
    fn record_for_other_patients(&mut self, request: &Request, judged: &JudgedExchange) {
        let Some((write, outcome)) = judged.write else {
            return;
        };
        let others = self.patients.iter_mut();
        for (ssin, TrackedPatient { patient, .. }) in others.filter(|it| *it.0 != request.patient) {
            if request.caller.patient.as_ref() == Some(ssin) {
                patient.record_stray_write(write, outcome);
            } else if !matches!(outcome, WriteOutcome::Refused(_)) {
                patient.record_no_op(NoOpCall::OtherPatient(write.change), write.period.sent);
            }
        }
    }
}
