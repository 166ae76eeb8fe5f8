//! What a mutant has to work with: the call, the patients, and the calls that came before.

use std::collections::{HashMap, VecDeque};

use jiff::Timestamp;
use serde_json::Value;

use super::Mutant;
use crate::consent::Operation;
use crate::simulator::answer::{Answer, Body};
use crate::simulator::call::{Call, Caller, Endpoint, Profile, Token};
use crate::simulator::patients::{Author, Entry, Patients, Record};
use crate::simulator::refusal::Refusal;
use crate::simulator::service;

const CALLS_REMEMBERED: usize = 4;

/// The service with its patients, and the mutants around it.
pub struct Backend {
    pub patients: Patients,
    mutants: Vec<&'static Mutant>,
    /// By the patient in the token, so that callers who work in parallel do not mix.
    trails: HashMap<String, VecDeque<Past>>,
    memory: Memory,
}

/// What mutants keep from call to call, each under a key of its own.
#[derive(Default)]
struct Memory {
    counts: HashMap<&'static str, usize>,
    times: HashMap<&'static str, Timestamp>,
}

pub struct Scene<'a> {
    pub call: Call,
    pub patients: &'a mut Patients,
    /// This caller's last calls, oldest first.
    pub trail: &'a [Past],
    /// The mutants between this one and the plain service.
    inner: &'a [&'static Mutant],
    memory: &'a mut Memory,
}

pub struct Past {
    pub call: Call,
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
            trails: HashMap::new(),
            memory: Memory::default(),
        }
    }

    pub fn reset(&mut self) {
        *self = Self::new(self.mutants.clone());
    }

    pub fn answer(&mut self, call: Call) -> Answer {
        if self.mutants.is_empty() {
            return service::answer(&call, &mut self.patients);
        }
        let patient = call.caller().map(|caller| caller.patient.clone());
        let trail = self.trails.entry(patient.unwrap_or_default()).or_default();
        let mut scene = Scene {
            call: call.clone(),
            patients: &mut self.patients,
            trail: trail.make_contiguous(),
            inner: &self.mutants,
            memory: &mut self.memory,
        };
        let answer = scene.serve();
        // A client that waits for a change to show must not push the change out of the trail.
        let is_consult = |call: &Call| call.is(Operation::Consult);
        if is_consult(&call) && trail.back().is_some_and(|it| is_consult(&it.call)) {
            trail.pop_back();
        }
        if trail.len() == CALLS_REMEMBERED {
            trail.pop_front();
        }
        trail.push_back(Past {
            answered_at: call.now.checked_add(answer.delay).unwrap_or(call.now),
            status: answer.status,
            refusal: answer.refusal.clone(),
            call,
        });
        answer
    }
}

impl Scene<'_> {
    /// What the service does, without this mutant, with the call as it now stands.
    pub fn serve(&mut self) -> Answer {
        let applies = |it: &&Mutant| it.only.is_none_or(|only| only == self.call.endpoint);
        let next = self.inner.iter().position(applies);
        let Some([mutant, inner @ ..]) = next.and_then(|index| self.inner.get(index..)) else {
            return service::answer(&self.call, self.patients);
        };
        (mutant.behaviour)(&mut Scene {
            call: self.call.clone(),
            patients: self.patients,
            trail: self.trail,
            inner,
            memory: self.memory,
        })
    }

    /// The same, as if the patient in the path had made the call, with nothing amiss.
    pub fn serve_unchecked(&mut self) -> Answer {
        self.call.trust();
        self.call.card_number = None;
        self.serve()
    }

    /// The record of the patient in the path.
    pub fn record(&mut self) -> &mut Record {
        self.patients.record(&self.call.ssin)
    }

    /// The plain answer, with the record left as it was. Also gives what it would have become.
    pub fn rehearse(&mut self) -> (Answer, Record) {
        let before = self.record().clone();
        let answer = self.serve();
        (answer, std::mem::replace(self.record(), before))
    }

    /// The answer of a replica that lacks the changes after this time.
    pub fn serve_as_of(&mut self, time: Timestamp) -> Answer {
        let earlier = self.record().as_of(time);
        let current = std::mem::replace(self.record(), earlier);
        let answer = self.serve();
        *self.record() = current;
        answer
    }

    /// How often this has been asked under the key, this time included.
    pub fn count(&mut self, key: &'static str) -> usize {
        let count = self.memory.counts.entry(key).or_default();
        *count += 1;
        *count
    }

    /// When this was first asked under the key.
    pub fn first_time(&mut self, key: &'static str) -> Timestamp {
        *self.memory.times.entry(key).or_insert(self.call.now)
    }

    /// Makes the write's change, whether or not the state allows it.
    pub fn force_change(&mut self) {
        if let Some(change) = self.call.operation().and_then(Operation::change) {
            let (author, now) = (Author::of(&Caller::citizen(&self.call.ssin)), self.call.now);
            self.record().apply(change, author, now);
        }
    }

    /// The answer of a write that went well.
    pub fn success(&self) -> Answer {
        Answer::empty(self.call.operation().map_or(200, Operation::success_status))
    }
}

/// How mutants read and bend a call.
impl Call {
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

    /// Takes the caller for the patient in the path.
    pub fn trust(&mut self) {
        self.token = Token::Genuine(Caller::citizen(&self.ssin));
    }

    pub fn edit_caller(&mut self, edit: impl FnOnce(&mut Caller)) {
        if let Token::Genuine(caller) = &mut self.token {
            edit(caller);
        }
    }

    pub fn page_size_number(&self) -> Option<i64> {
        self.page_size.as_ref()?.parse().ok()
    }
}

/// How mutants read and bend an answer.
impl Answer {
    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    pub fn has_code(&self, code: &str) -> bool {
        self.refusal.as_ref().is_some_and(|it| it.code() == code)
    }

    pub fn text(status: u16, content_type: &str, text: &str) -> Self {
        Self::new(status, Body::Bytes(text.into())).typed(content_type)
    }

    pub fn edit_json(&mut self, edit: impl FnOnce(&mut Value)) {
        if let Body::History(entries) = &self.body {
            self.body = Body::Json(serde_json::to_value(entries).unwrap_or_default());
        }
        if let Body::Json(value) = &mut self.body {
            edit(value);
        }
    }

    /// Puts `"key":value`, in whichever bytes, at the start of the body's first object.
    pub fn add_member(&mut self, member: &[u8]) {
        let bytes = self.body.clone().into_bytes();
        if let Some(start) = bytes.iter().position(|it| *it == b'{') {
            self.body = Body::Bytes([&bytes[..=start], member, b",", &bytes[start + 1..]].concat());
        }
    }

    /// Edits the body, or each item if the body is a list.
    pub fn edit_items(&mut self, edit: impl Fn(&mut Value)) {
        self.edit_json(|body| match body {
            Value::Array(items) => items.iter_mut().for_each(edit),
            single => edit(single),
        });
    }

    pub fn edit_entries(&mut self, edit: impl FnOnce(&mut Vec<Entry>)) {
        if let Body::History(entries) = &mut self.body {
            edit(entries);
        }
    }
}

pub fn remove(object: &mut Value, key: &str) -> Value {
    let removed = object.as_object_mut().and_then(|it| it.shift_remove(key));
    removed.unwrap_or_default()
}

/// Leaves anything but text, such as a null date, as it is.
pub fn rewrite<T: Into<Value>>(value: &mut Value, rewrite: impl FnOnce(&str) -> T) {
    if let Some(text) = value.as_str() {
        *value = rewrite(text).into();
    }
}

/// Writes a history entry's time in another way.
pub fn rewrite_time<T: Into<Value>>(entry: &mut Value, write: impl FnOnce(Timestamp) -> T) {
    if let Some(Ok(at)) = entry["timestamp"].as_str().map(str::parse) {
        entry["timestamp"] = write(at).into();
    }
}
