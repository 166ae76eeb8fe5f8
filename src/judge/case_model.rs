//! The model as the engine uses it: one for each case, with a patient for each SSIN that the case calls for.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex};

use anyhow::Result;
use jiff::Timestamp;
use url::Url;

use super::findings::explain;
use super::{Judge, Ruling, caller_of, presumed_states, request_to};
use crate::config::Target;
use crate::consent::{Caller, Change, Patient, Request, State, Suspect, WriteOutcome};
use crate::results::{Exchange, Severity};
use crate::run::{self, Model, Session};
use crate::suite::{Call, Value};
use crate::sync::locked;

#[derive(Clone)]
struct CaseModel {
    run: Arc<Run>,
    /// By SSIN, with when the case last called for each.
    patients: BTreeMap<String, (Patient, Timestamp)>,
}

/// What the cases of a run share.
struct Run {
    judge: Judge,
    target: Arc<Target>,
    writes: Mutex<HashMap<(String, Change), Writes>>,
    /// By SSIN: the deviations by which a patient whose state is presumed may have left it.
    upsets: Mutex<HashMap<String, Vec<String>>>,
}

/// Of one kind, for one patient.
#[derive(Default)]
struct Writes {
    under_way: usize,
    /// When the last one ended that was not refused.
    ended: Option<Timestamp>,
}

/// `None` for a suite without a contract.
pub fn model_for(session: &Session) -> Result<Option<Arc<dyn Model>>> {
    if session.suite.contract.is_none() {
        return Ok(None);
    }
    let run = Run {
        judge: Judge::new(&session.suite, session.redactor.clone())?,
        target: session.target.clone(),
        writes: Mutex::default(),
        upsets: Mutex::default(),
    };
    Ok(Some(Arc::new(CaseModel {
        run: Arc::new(run),
        patients: BTreeMap::new(),
    })))
}

impl Model for CaseModel {
    fn judge(
        &self,
        call: &Call,
        exchange: &Exchange,
        twin_status: Option<u16>,
    ) -> Option<(run::Ruling, Arc<dyn Model>)> {
        let caller = caller_of(&call.credential, &self.run.target);
        let url = Url::parse(&exchange.request.url).ok()?;
        let request = request_to(&self.run.target, &call.method, &url, caller)?;
        let (mut next, ssin) = (self.clone(), &request.patient);
        let (mut patient, since) = self.patient(ssin, exchange.started_at);
        for change in self.run.changes_elsewhere(ssin, since) {
            patient.suspect(Suspect::Elsewhere(change), since);
        }
        let mut ruling = self
            .run
            .judge
            .rule(&request, exchange, &mut patient, twin_status)?;
        if patient.is_presumed() {
            self.run.relate_to_upsets(ssin, &mut ruling);
        }
        next.patients
            .insert(ssin.clone(), (patient, exchange.started_at));
        next.spread(&request, &ruling);
        let ruling = run::Ruling {
            operation: request.operation_name(),
            answer: ruling.answer.name(),
            is_that_answer: ruling.has_own_status,
            due: ruling.due.iter().map(|it| it.name()).collect(),
            judgement: ruling.judgement,
        };
        Some((ruling, Arc::new(next)))
    }

    fn view(&self, ssin: &str) -> Value {
        let (patient, _) = self.patient(ssin, Timestamp::MIN);
        let word = |state: Option<State>| {
            Value::from(state.map_or("UNKNOWN", |it| it.status().unwrap_or("NONE")))
        };
        Value::from_pairs([
            ("status", word(patient.state())),
            ("shown", word(patient.shown())),
            (
                "entries",
                patient.entries().map_or(Value::from(()), Value::from),
            ),
        ])
    }

    fn write_begins(&self, request: &crate::http::Call) {
        self.run.with_writes(request, |it| it.under_way += 1);
    }

    fn write_ends(&self, request: &crate::http::Call, is_refused: bool) {
        self.run.with_writes(request, |writes| {
            writes.under_way = writes.under_way.saturating_sub(1);
            writes.ended = if is_refused {
                writes.ended
            } else {
                Some(Timestamp::now())
            };
        });
    }
}

impl CaseModel {
    fn patient(&self, ssin: &str, now: Timestamp) -> (Patient, Timestamp) {
        self.patients.get(ssin).cloned().unwrap_or_else(|| {
            let mut presumed = presumed_states(&self.run.target);
            (
                Patient::new(presumed.find(|it| it.1 == ssin).map(|it| it.2)),
                now,
            )
        })
    }

    /// A write must leave the case's other patients alone, the token's own among them.
    fn spread(&mut self, request: &Request, ruling: &Ruling) {
        let Some((write, outcome)) = ruling.write else {
            return;
        };
        let others = self
            .patients
            .iter_mut()
            .filter(|(ssin, _)| **ssin != request.patient);
        for (ssin, (patient, _)) in others {
            if request.caller.patient.as_ref() == Some(ssin) {
                patient.take_stray(write, outcome);
            } else if !matches!(outcome, WriteOutcome::Refused(_)) {
                patient.suspect(Suspect::OtherPatient(write.change), write.period.sent);
            }
        }
    }
}

impl Run {
    fn with_writes(&self, call: &crate::http::Call, edit: impl FnOnce(&mut Writes)) {
        let request = request_to(&self.target, &call.method, &call.url, Caller::default());
        if let Some((change, request)) = request.and_then(|it| Some((it.change()?, it))) {
            edit(
                locked(&self.writes)
                    .entry((request.patient, change))
                    .or_default(),
            );
        }
    }

    /// The kinds of change that other patients have had since then, or are having.
    fn changes_elsewhere(&self, ssin: &str, since: Timestamp) -> Vec<Change> {
        let writes = locked(&self.writes);
        let recent = writes.iter().filter(|((patient, _), writes)| {
            patient != ssin && (writes.under_way > 0 || writes.ended >= Some(since))
        });
        recent.map(|((_, change), _)| *change).collect()
    }

    /// No case can set such a patient up again, so what one case did to it explains what later ones see.
    fn relate_to_upsets(&self, ssin: &str, ruling: &mut Ruling) {
        let mut upsets = locked(&self.upsets);
        let upsets = upsets.entry(ssin.to_owned()).or_default();
        let may_have_written = ruling
            .write
            .is_some_and(|(_, it)| !matches!(it, WriteOutcome::Refused(_)));
        let findings = ruling.judgement.findings.iter_mut();
        for finding in findings.filter(|it| it.severity == Severity::Failure) {
            if may_have_written || finding.after.is_some() {
                upsets.extend(finding.deviation.clone().filter(|it| !upsets.contains(it)));
            } else if ruling.write.is_none()
                && finding.at.as_deref().is_none_or(|it| it == "status")
            {
                explain(finding, upsets.iter().cloned());
            }
        }
    }
}
