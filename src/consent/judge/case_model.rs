//! Implements the runner's [`CaseModel`], which tracks every patient that one case sends requests for.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;

use super::JudgedExchange;
use super::exchange::Observation;
use super::findings::{explain, failure_ids};
use super::run_model::{RunModel, TrackedPatient};
use crate::consent::model::{
    DeviationKey, Ledger, NoOpCall, Patient, Request, Rule, Staleness, State, WriteOutcome,
};
use crate::results::Exchange;
use crate::results::ssin::Ssin;
use crate::runner::{CaseModel, ModelResult, Recency, StaleRead};
use crate::suite::{Call, Value};

/// What one case knows. Judging a response returns an updated copy, so that the runner can discard
/// the response.
#[derive(Clone)]
pub struct CaseKnowledge {
    run: Arc<RunModel>,
    /// The patients that the case knows about, keyed by SSIN.
    patients: BTreeMap<String, TrackedPatient>,
    /// Whether a response has contradicted an earlier one, so that this knowledge may be wrong.
    has_contradiction: bool,
    /// What the last response showed, if it was to a read. It reaches the ledger only on `commit`.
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

impl CaseModel for CaseKnowledge {
    fn end(&self, is_complete: bool) {
        for (ssin, tracked) in &self.patients {
            let is_known =
                is_complete && !self.has_contradiction && tracked.patient.is_fully_checked();
            // The next case may rely only on what reads have confirmed.
            let mut record = self.run.record(ssin);
            record.ledger.end_case(is_known);
            record.last_known = is_known.then(|| tracked.clone());
        }
    }

    fn judge(&self, call: &Call, exchange: &Exchange, twin: Option<u16>) -> Option<ModelResult> {
        let request = self.run.request_in(exchange, &call.credential)?;
        let (mut next, ssin) = (self.clone(), &request.patient);
        let mut tracked = self.tracked(ssin, exchange.started_at);
        let (patient, since) = (&mut tracked.patient, tracked.since);
        for change in self.run.changes_elsewhere(ssin, since) {
            patient.record_no_op(NoOpCall::Elsewhere(change), since);
        }
        let judge = &self.run.judge;
        let mut judged = judge.check_exchange(&request, exchange, patient, twin)?;
        if patient.is_presumed() {
            self.run.link_to_state_deviations(ssin, &mut judged);
        }
        let contradictions = self.contradictions(&request, exchange, &judged);
        let is_contradictory = !contradictions.is_empty();
        let mut rules = judged.contradictions.iter().map(|(rule, _)| rule);
        let lacks_entry = rules.any(|rule| matches!(rule, Rule::MissingEntry | Rule::ShortPage));
        next.last_read = judged.observation.take().map(|observation| {
            Arc::new(PatientRead {
                ssin: ssin.clone(),
                sent_at: exchange.started_at,
                observation,
                is_contradictory,
                lacks_entry,
            })
        });
        let recency = next.recency(&request, &mut judged, &contradictions);
        tracked.since = exchange.started_at;
        next.patients.insert(ssin.clone(), tracked);
        next.record_for_other_patients(&request, &judged);
        next.has_contradiction |= is_contradictory;
        Some(ModelResult {
            next: Some(Arc::new(next)),
            operation: Some(request.operation_name()),
            answer: judged.answer.name(),
            has_own_status: judged.has_own_status,
            due: judged.due.iter().map(|kind| kind.name()).collect(),
            judgement: judged.judgement,
            contradictions,
            recency,
        })
    }

    fn commit(&self) {
        if let Some(read) = &self.last_read {
            read.record(&mut self.run.record(&read.ssin).ledger);
        }
    }

    fn view(&self, ssin: &str) -> Value {
        let patient = self.tracked(ssin, Timestamp::MIN).patient;
        let word = |state: Option<State>| {
            Value::from(state.map_or("UNKNOWN", |state| state.status().unwrap_or("NONE")))
        };
        let flag = |flag: Option<bool>| flag.map_or(Value::from(()), Value::from);
        let entries = patient.entries().map_or(Value::from(()), Value::from);
        let ledger = &self.run.record(ssin).ledger;
        Value::from_pairs([
            ("status", word(patient.state())),
            ("shown", word(patient.consulted_state())),
            ("entries", entries),
            ("is_active", flag(ledger.is_active())),
            ("was_active", flag(ledger.corrected_start())),
            ("has_changed", Value::from(ledger.has_changed)),
        ])
    }
}

impl CaseKnowledge {
    /// Takes over what the last cases knew about these patients.
    pub fn start(run: Arc<RunModel>, patients: &[&Ssin]) -> Arc<Self> {
        let take = |ssin: &str| Some((ssin.to_owned(), run.record(ssin).last_known.take()?));
        let known = patients.iter().filter_map(|ssin| take(ssin.as_str()));
        Arc::new(Self {
            patients: known.collect(),
            run,
            has_contradiction: false,
            last_read: None,
        })
    }

    /// Returns what the case knows about a patient, or else what the configuration says.
    fn tracked(&self, ssin: &str, now: Timestamp) -> TrackedPatient {
        let known = self.patients.get(ssin).cloned();
        known.unwrap_or_else(|| TrackedPatient {
            patient: Patient::new(self.run.presumed_state(ssin)),
            since: now,
        })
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
        // A response that would be right in another state contradicts the earlier ones in all its failures.
        let is_of_other_state = !judged.fits
            && alone().is_some_and(|alone| alone.fits || is_other_status && alone.has_own_status);
        let is_contradiction = |id: &String| judged.contradictions.iter().any(|(_, own)| own == id);
        let mut ids = failure_ids(&judged.judgement);
        ids.retain(|id| is_of_other_state || is_contradiction(id));
        ids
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
        // The read is tried on a copy, since the runner may still discard it.
        let mut ledger = self.run.record(&read.ssin).ledger.clone();
        let Some(staleness) = read.record(&mut ledger) else {
            return Recency::Current;
        };
        let recency = Recency::Stale(Box::new(StaleRead {
            change: staleness.change.map(|period| period.sent..period.answered),
            went_back: staleness.went_back,
            failure: judge.finding_of(staleness.breach),
        }));
        let keys = request.operation.map(DeviationKey::of_stale);
        let causes = judge.ids_of(keys.unwrap_or_default());
        let findings = judged.judgement.findings.iter_mut();
        for finding in findings.filter(|finding| finding.is_among(contradictions)) {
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
        for (ssin, tracked) in others.filter(|(ssin, _)| **ssin != request.patient) {
            let patient = &mut tracked.patient;
            if request.caller.patient.as_ref() == Some(ssin) {
                patient.record_stray_write(write, outcome);
            } else if !matches!(outcome, WriteOutcome::Refused(_)) {
                patient.record_no_op(NoOpCall::OtherPatient(write.change), write.period.sent);
            }
        }
    }
}
