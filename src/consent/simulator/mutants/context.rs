//! Runs a request through the active mutants, and gives each mutant what it works with: the
//! request, the patients and the earlier exchanges.

use std::collections::{HashMap, VecDeque};

use jiff::Timestamp;
use serde_json::Value;

use super::Mutant;
use crate::consent::model::Operation;
use crate::consent::simulator::answer::{Body, ServiceAnswer};
use crate::consent::simulator::patients::{Author, HistoryEntry, PatientRecord, Patients};
use crate::consent::simulator::refusal::Refusal;
use crate::consent::simulator::request::{Caller, Endpoint, Profile, ServiceRequest, TokenStatus};
use crate::consent::simulator::service;
use crate::consent::simulator::spelling::Spelling;

/// The number of earlier exchanges that are kept for each patient.
const RECENT_EXCHANGES: usize = 4;

/// The service with its patients, and the mutants that wrap it.
pub struct Backend {
    pub patients: Patients,
    mutants: Vec<&'static Mutant>,
    /// The last exchanges, by the patient in the token, so that the exchanges of callers who work
    /// in parallel do not mix.
    recent_by_patient: HashMap<String, VecDeque<EarlierExchange>>,
    memory: MutantMemory,
}

/// The counters, times and texts that mutants keep from call to call. Each mutant chooses its own keys.
#[derive(Default)]
struct MutantMemory {
    counts: HashMap<&'static str, usize>,
    times: HashMap<&'static str, Timestamp>,
    texts: HashMap<&'static str, String>,
}

/// All that a mutant can read and change while it handles one request.
pub struct MutantContext<'a> {
    pub request: ServiceRequest,
    pub patients: &'a mut Patients,
    /// The last exchanges whose token was for the same patient, oldest first.
    pub recent: &'a [EarlierExchange],
    /// The mutants between the current one and the plain service.
    inner: &'a [&'static Mutant],
    memory: &'a mut MutantMemory,
}

/// An earlier request, with a summary of its answer.
pub struct EarlierExchange {
    pub request: ServiceRequest,
    pub status: u16,
    pub refusal: Option<Refusal>,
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

    pub fn reset(&mut self) {
        *self = Self::new(self.mutants.clone());
    }

    /// Whether an active mutant has calls in this spelling served.
    pub fn routes(&self, spelling: Spelling) -> bool {
        let mut mutants = self.mutants.iter();
        mutants.any(|mutant| mutant.spellings.contains(&spelling))
    }

    /// Answers a request through the active mutants, and remembers the exchange for them.
    pub fn answer(&mut self, request: ServiceRequest) -> ServiceAnswer {
        if self.mutants.is_empty() {
            return service::answer(&request, &mut self.patients);
        }
        let patient = request.caller().map(|caller| caller.patient.clone());
        let recent = self
            .recent_by_patient
            .entry(patient.unwrap_or_default())
            .or_default();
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
        let is_consult = |request: &ServiceRequest| request.is(Operation::Consult);
        if is_consult(&request) && recent.back().is_some_and(|it| is_consult(&it.request)) {
            recent.pop_back();
        }
        if recent.len() == RECENT_EXCHANGES {
            recent.pop_front();
        }
        recent.push_back(EarlierExchange {
            answered_at: request.now.checked_add(answer.delay).unwrap_or(request.now),
            status: answer.status,
            refusal: answer.refusal.clone(),
            request,
        });
        answer
    }
}

impl MutantContext<'_> {
    /// Returns the answer that the inner mutants and the service give to the request as it now
    /// stands.
    pub fn serve(&mut self) -> ServiceAnswer {
        let applies = |it: &&Mutant| it.only.is_none_or(|only| only == self.request.endpoint);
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

    /// Serves the request as if the patient in the path had made it, with a genuine token and no
    /// card number.
    pub fn serve_unchecked(&mut self) -> ServiceAnswer {
        self.request.authenticate_as_patient();
        self.request.card_number = None;
        self.serve()
    }

    /// Returns the record of the patient in the path.
    pub fn record(&mut self) -> &mut PatientRecord {
        self.patients.record(&self.request.ssin)
    }

    /// Serves the request but leaves the patient's record as it was. Returns the answer, and the
    /// record as it would have become.
    pub fn dry_run(&mut self) -> (ServiceAnswer, PatientRecord) {
        let before = self.record().clone();
        let answer = self.serve();
        (answer, std::mem::replace(self.record(), before))
    }

    /// Serves the request from a replica that lacks the changes after `time`.
    pub fn serve_as_of(&mut self, time: Timestamp) -> ServiceAnswer {
        let earlier = self.record().as_of(time);
        let current = std::mem::replace(self.record(), earlier);
        let answer = self.serve();
        *self.record() = current;
        answer
    }

    /// Adds one to the counter with this key, and returns its new value.
    pub fn count(&mut self, key: &'static str) -> usize {
        let count = self.memory.counts.entry(key).or_default();
        *count += 1;
        *count
    }

    /// Returns the time of the request in which this function was first called with this key.
    pub fn first_time(&mut self, key: &'static str) -> Timestamp {
        *self.memory.times.entry(key).or_insert(self.request.now)
    }

    /// Keeps a text under this key, and returns the one that was there.
    pub fn swap_text(&mut self, key: &'static str, text: String) -> String {
        self.memory.texts.insert(key, text).unwrap_or_default()
    }

    /// Makes the change that a write asks for, whether or not the state allows it.
    pub fn force_change(&mut self) {
        if let Some(change) = self.request.operation().and_then(Operation::change) {
            let (author, now) = (
                Author::of(&Caller::citizen(&self.request.ssin)),
                self.request.now,
            );
            self.record().apply(change, author, now);
        }
    }

    /// Returns an empty answer with the success status of the request's operation.
    pub fn success(&self) -> ServiceAnswer {
        ServiceAnswer::empty(
            self.request
                .operation()
                .map_or(200, Operation::success_status),
        )
    }
}

/// Mutants use these methods to inspect and edit a request.
impl ServiceRequest {
    pub fn operation(&self) -> Option<Operation> {
        match self.endpoint {
            Endpoint::Patient(operation) => Some(operation),
            Endpoint::Health => None,
        }
    }

    pub fn is(&self, operation: Operation) -> bool {
        self.operation() == Some(operation)
    }

    pub fn is_read(&self) -> bool {
        self.operation().is_some_and(|it| it.change().is_none())
    }

    pub fn is_by(&self, profile: Profile) -> bool {
        self.caller().is_some_and(|it| it.profile == profile)
    }

    /// Replaces the token with a genuine one of the patient in the path.
    pub fn authenticate_as_patient(&mut self) {
        self.token = TokenStatus::Genuine(Caller::citizen(&self.ssin));
    }

    /// Edits the caller if the token is genuine.
    pub fn edit_caller(&mut self, edit: impl FnOnce(&mut Caller)) {
        if let TokenStatus::Genuine(caller) = &mut self.token {
            edit(caller);
        }
    }

    pub fn page_size_number(&self) -> Option<i64> {
        self.page_size.as_ref()?.parse().ok()
    }
}

/// Mutants use these methods to inspect and edit an answer.
impl ServiceAnswer {
    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    pub fn has_code(&self, code: &str) -> bool {
        self.refusal.as_ref().is_some_and(|it| it.code() == code)
    }

    pub fn text(status: u16, content_type: &str, text: &str) -> Self {
        Self::new(status, Body::Bytes(text.into())).with_content_type(content_type)
    }

    pub fn edit_json(&mut self, edit: impl FnOnce(&mut Value)) {
        if let Body::History(entries) = &self.body {
            self.body = Body::Json(serde_json::to_value(entries).unwrap_or_default());
        }
        if let Body::Json(value) = &mut self.body {
            edit(value);
        }
    }

    /// Inserts `member`, the raw bytes of a `"key":value`, at the start of the body's first object.
    /// The bytes need not be UTF-8, and the key may be a duplicate.
    pub fn add_member(&mut self, member: &[u8]) {
        let bytes = self.body.clone().into_bytes();
        if let Some(start) = bytes.iter().position(|it| *it == b'{') {
            self.body = Body::Bytes([&bytes[..=start], member, b",", &bytes[start + 1..]].concat());
        }
    }

    /// Edits the JSON body, or each item if the body is a list.
    pub fn edit_items(&mut self, edit: impl Fn(&mut Value)) {
        self.edit_json(|body| match body {
            Value::Array(items) => items.iter_mut().for_each(edit),
            single => edit(single),
        });
    }

    pub fn edit_entries(&mut self, edit: impl FnOnce(&mut Vec<HistoryEntry>)) {
        if let Body::History(entries) = &mut self.body {
            edit(entries);
        }
    }
}

/// Removes a key from a JSON object and returns its value, or null if there was none.
pub fn remove(object: &mut Value, key: &str) -> Value {
    let removed = object.as_object_mut().and_then(|it| it.shift_remove(key));
    removed.unwrap_or_default()
}

/// Replaces a JSON string with what `rewrite` makes of it. Any other value, such as a null date,
/// stays as it is.
pub fn rewrite<T: Into<Value>>(value: &mut Value, rewrite: impl FnOnce(&str) -> T) {
    if let Some(text) = value.as_str() {
        *value = rewrite(text).into();
    }
}

/// Replaces the timestamp of a history entry with what `write` makes of it.
pub fn rewrite_time<T: Into<Value>>(entry: &mut Value, write: impl FnOnce(Timestamp) -> T) {
    if let Some(Ok(at)) = entry["timestamp"].as_str().map(str::parse) {
        entry["timestamp"] = write(at).into();
    }
}
