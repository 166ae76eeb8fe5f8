//! Runs a request through the active mutants, and then through the plain service.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use jiff::Timestamp;

use super::answer::ServiceAnswer;
use super::patients::Patients;
use super::request::ServiceRequest;
use super::service;
use super::spelling::Spelling;
use crate::consent::model::Operation::Consult;

/// The number of earlier exchanges that are kept for each patient.
const RECENT_EXCHANGES: usize = 4;

/// One fault or lawful variant of the simulator.
#[derive(Clone)]
#[cfg_attr(not(feature = "cli"), expect(dead_code))]
pub struct Mutant {
    /// The name that `serve --fault` takes.
    pub name: &'static str,
    /// The description that `serve --list-faults` prints.
    pub summary: &'static str,
    pub kind: MutantKind,
    /// The ids in `requirements.yaml` of what a fault breaks, with its main requirement first.
    pub breaks: Vec<&'static str>,
    /// Whether a single exchange shows the fault to someone who knows neither the earlier calls nor
    /// the signing key.
    pub shows_alone: bool,
    /// Whether the fault shows only on a history of a thousand entries or more.
    pub needs_long_history: bool,
    /// Whether a request gets `behaviour`. Any other request passes this mutant by.
    pub applies: Arc<dyn Fn(&ServiceRequest) -> bool + Send + Sync>,
    /// Whether the simulator serves a call in this spelling while this mutant is on.
    pub routes: Arc<dyn Fn(Spelling) -> bool + Send + Sync>,
    /// Changes the claims of the tokens that the simulator hands out when it starts.
    pub edit_claims: fn(&mut serde_json::Value),
    /// Changes the patients when the simulator starts or is reset.
    pub prepare: fn(&mut Patients),
    pub behaviour: Arc<dyn Fn(&mut MutantContext) -> ServiceAnswer + Send + Sync>,
}

/// Whether a mutant is a fault or a lawful variant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MutantKind {
    Fault,
    /// The mutant is a fault that shows only after particular calls in a row, or with two calls at
    /// once. It is meant for `explore`, and does not count in a suite's score.
    SequenceFault,
    /// The mutant behaves in a way that the cookbook allows.
    Variant,
}

/// The service with its patients, and the mutants that wrap it.
pub struct Backend {
    pub patients: Patients,
    mutants: Vec<&'static Mutant>,
    /// The last exchanges, by the patient in the token, so that the exchanges of callers who work
    /// in parallel do not mix.
    recent_by_patient: HashMap<String, VecDeque<EarlierExchange>>,
    memory: MutantMemory,
}

/// What mutants keep from call to call. Each mutant chooses its own keys.
#[derive(Default)]
#[cfg_attr(not(feature = "cli"), expect(dead_code))]
pub struct MutantMemory {
    pub counts: HashMap<&'static str, usize>,
    pub times: HashMap<&'static str, Timestamp>,
    /// The patient whose consent a gateway's cache holds.
    pub cached_ssin: String,
}

/// All that a mutant can read and change while it handles one request.
pub struct MutantContext<'a> {
    pub request: ServiceRequest,
    pub patients: &'a mut Patients,
    /// The last exchanges whose token was for the same patient, oldest first.
    pub recent: &'a [EarlierExchange],
    /// The mutants between the current one and the plain service.
    inner: &'a [&'static Mutant],
    pub memory: &'a mut MutantMemory,
}

/// An earlier request, with a summary of its answer.
#[cfg_attr(not(feature = "cli"), expect(dead_code))]
pub struct EarlierExchange {
    pub request: ServiceRequest,
    pub status: u16,
    pub code: Option<&'static str>,
    pub answered_at: Timestamp,
}

impl Backend {
    pub fn new(mutants: Vec<&'static Mutant>) -> Self {
        let mut patients = Patients::ready();
        for mutant in &mutants {
            (mutant.prepare)(&mut patients);
        }
        Self {
            patients,
            mutants,
            recent_by_patient: HashMap::new(),
            memory: MutantMemory::default(),
        }
    }

    /// Replaces the active mutants, and leaves the patients as they are.
    pub fn set_mutants(&mut self, mutants: Vec<&'static Mutant>) {
        self.mutants = mutants;
    }

    pub fn reset(&mut self) {
        *self = Self::new(self.mutants.clone());
    }

    /// Returns one patient to the starting state.
    pub fn reset_patient(&mut self, ssin: &str) {
        let mut start = Self::new(self.mutants.clone());
        *self.patients.record(ssin) = std::mem::take(start.patients.record(ssin));
        self.recent_by_patient.remove(ssin);
    }

    /// Returns whether an active mutant serves calls in this spelling.
    pub fn routes(&self, spelling: Spelling) -> bool {
        self.mutants.iter().any(|mutant| (mutant.routes)(spelling))
    }

    /// Answers a request through the active mutants, and remembers the exchange for them.
    pub fn answer(&mut self, request: ServiceRequest) -> ServiceAnswer {
        if self.mutants.is_empty() {
            return service::answer(&request, &mut self.patients);
        }
        let patient = request.patient_in_token();
        let recent = self.recent_by_patient.entry(patient).or_default();
        let mut context = MutantContext {
            request: request.clone(),
            patients: &mut self.patients,
            recent: recent.make_contiguous(),
            inner: &self.mutants,
            memory: &mut self.memory,
        };
        let answer = context.serve();
        // Of several consultations in a row only the last is kept, so that a client that polls for
        // a change does not push that change out of the list.
        recent.pop_back_if(|last| request.is(Consult) && last.request.is(Consult));
        if recent.len() == RECENT_EXCHANGES {
            recent.pop_front();
        }
        recent.push_back(EarlierExchange {
            answered_at: request.now.checked_add(answer.delay).unwrap_or(request.now),
            status: answer.status,
            code: answer.code(),
            request,
        });
        answer
    }
}

impl MutantContext<'_> {
    /// Returns the answer that the inner mutants and the service give to the request as it now
    /// stands.
    pub fn serve(&mut self) -> ServiceAnswer {
        let applies = |mutant: &&Mutant| (mutant.applies)(&self.request);
        let next = self.inner.iter().position(applies);
        let Some([mutant, inner @ ..]) = next.and_then(|index| self.inner.get(index..)) else {
            return service::answer(&self.request, self.patients);
        };
        (mutant.behaviour)(&mut MutantContext {
            request: self.request.clone(),
            patients: self.patients,
            recent: self.recent,
            inner,
            memory: self.memory,
        })
    }
}
