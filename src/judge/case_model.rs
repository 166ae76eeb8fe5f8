//! The model as the engine uses it: one for each case, with a patient for each SSIN that the case calls for.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;
use jiff::Timestamp;

use super::findings::explain;
use super::run_model::{Followed, RunModel};
use super::{Judge, JudgedExchange, left_changed};
use crate::consent::{
    Freshness, Operation, Period, Request, State, Suspect, Symptom, WriteOutcome,
};
use crate::http;
use crate::results::{Deviation, Exchange};
use crate::run::{self, LeftChanged, Model, Recency, Session};
use crate::ssin::Ssin;
use crate::suite::{Call, Credential, Value};

#[derive(Clone)]
struct CaseModel {
    run: Arc<RunModel>,
    /// By SSIN.
    patients: BTreeMap<String, Followed>,
    /// An answer has contradicted an earlier one, so what is known may be wrong.
    is_contested: bool,
}

/// `None` for a suite without a contract.
pub fn model_for(session: &Session) -> Result<Option<Arc<dyn Model>>> {
    if session.suite.contract.is_none() {
        return Ok(None);
    }
    let judge = Judge::new(&session.suite, session.redactor.clone())?;
    Ok(Some(Arc::new(CaseModel {
        run: Arc::new(RunModel::new(judge, session.target.clone())),
        patients: BTreeMap::new(),
        is_contested: false,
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
            is_contested: false,
        })
    }

    fn end(&self, is_whole: bool) {
        for (ssin, followed) in &self.patients {
            let is_known = is_whole && !self.is_contested && followed.patient.is_at_rest();
            self.run.hand_on(ssin, is_known.then(|| followed.clone()));
        }
    }

    fn judge(
        &self,
        call: &Call,
        exchange: &Exchange,
        twin_status: Option<u16>,
    ) -> Option<(run::ModelResult, Arc<dyn Model>)> {
        let request = self.run.request_in(exchange, &call.credential)?;
        let (mut next, ssin) = (self.clone(), &request.patient);
        let Followed {
            mut patient,
            since,
            mut stale,
        } = self.followed(ssin, exchange.started_at);
        for change in self.run.changes_elsewhere(ssin, since) {
            patient.suspect(Suspect::Elsewhere(change), since);
        }
        let judge = &self.run.judge;
        let mut judged = judge.check_exchange(&request, exchange, &mut patient, twin_status)?;
        if patient.is_presumed() {
            self.run.relate_to_upsets(ssin, &mut judged);
        }
        let mut contradictions = self.contradictions(&request, exchange, &judged);
        let is_contested = !contradictions.is_empty();
        stale.explain(judge, &mut judged, &mut contradictions);
        let freshness = (self.run).with_ledger(ssin, |it| {
            stale.take_in(it, &patient, &judged, is_contested)
        });
        let recency = self.recency(&request, freshness, &mut judged, &contradictions);
        let since = exchange.started_at;
        next.patients.insert(
            ssin.clone(),
            Followed {
                patient,
                since,
                stale,
            },
        );
        next.spread(&request, &judged);
        next.is_contested |= is_contested;
        let judged = run::ModelResult {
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

    fn view(&self, ssin: &str) -> Value {
        let patient = self.followed(ssin, Timestamp::MIN).patient;
        let word = |state: Option<State>| {
            Value::from(state.map_or("UNKNOWN", |it| it.status().unwrap_or("NONE")))
        };
        let (is_active, was_active, has_changed) = self.run.with_ledger(ssin, |it| {
            (it.is_active(), it.corrected_start(), it.has_changed())
        });
        Value::from_pairs([
            ("status", word(patient.state())),
            ("shown", word(patient.shown())),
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

    fn write_begins(&self, request: &http::HttpRequest) {
        self.run.write_begins(request);
    }

    fn write_ends(
        &self,
        request: &http::HttpRequest,
        credential: &Credential,
        exchange: &Exchange,
    ) {
        self.run.write_ends(request, credential, exchange);
    }

    fn state_paths(&self, patient: &Ssin) -> Vec<String> {
        let reads = [Operation::Consult, Operation::History];
        Vec::from(reads.map(|it| format!("{}/{}", it.resource(), patient.as_str())))
    }

    fn take_state(&self, actor: &str, reads: &[Exchange]) -> bool {
        self.run.take_state(actor, reads)
    }

    fn left_changed(&self, deviations: &[Deviation], kept: &[&Ssin]) -> Vec<LeftChanged> {
        left_changed::all(&self.run, deviations, kept)
    }
}

impl CaseModel {
    fn followed(&self, ssin: &str, now: Timestamp) -> Followed {
        let known = self.patients.get(ssin).cloned();
        known.unwrap_or_else(|| self.run.stranger(ssin, now))
    }

    /// The ids of the failures that the answer would not have by itself.
    fn contradictions(
        &self,
        request: &Request,
        exchange: &Exchange,
        judged: &JudgedExchange,
    ) -> Vec<String> {
        let alone = || self.run.judge.check_exchange_alone(request, exchange, None);
        let is_of_other_state = !judged.fits && alone().is_some_and(|it| it.fits);
        let ids = judged
            .judgement
            .failures()
            .filter_map(|it| it.deviation.clone());
        ids.filter(|id| is_of_other_state || judged.contradictions.iter().any(|it| it.1 == *id))
            .collect()
    }

    fn recency(
        &self,
        request: &Request,
        freshness: Option<Freshness>,
        judged: &mut JudgedExchange,
        contradictions: &[String],
    ) -> Recency {
        let judge = &self.run.judge;
        let recency = match freshness {
            None => return Recency::Unknown,
            Some(Freshness::Current) => return Recency::Current,
            Some(Freshness::Behind(Period { sent, answered })) => {
                Recency::Behind { sent, answered }
            }
            Some(Freshness::Older(breach)) => match judge.finding_of(breach) {
                Some(failure) => Recency::Older(Box::new(failure)),
                None => return Recency::Current,
            },
        };
        let causes = request.operation.into_iter().flat_map(Symptom::of_stale);
        let causes = Vec::from_iter(causes.filter_map(|it| judge.id_of(it)));
        let findings = judged.judgement.findings.iter_mut();
        for finding in findings.filter(|it| it.is_among(contradictions)) {
            explain(finding, causes.iter().cloned());
        }
        recency
    }

    /// A write must leave the case's other patients alone, the token's own among them.
    fn spread(&mut self, request: &Request, judged: &JudgedExchange) {
        let Some((write, outcome)) = judged.write else {
            return;
        };
        let others = self.patients.iter_mut();
        for (ssin, Followed { patient, .. }) in others.filter(|it| *it.0 != request.patient) {
            if request.caller.patient.as_ref() == Some(ssin) {
                patient.take_stray(write, outcome);
            } else if !matches!(outcome, WriteOutcome::Refused(_)) {
                patient.suspect(Suspect::OtherPatient(write.change), write.period.sent);
            }
        }
    }
}
