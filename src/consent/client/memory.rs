//! Remembers what the judging of later calls needs from earlier ones: writes whose answer was lost,
//! tokens that the service accepted, and the patients' states.

use std::hash::{BuildHasher, RandomState};
use std::time::Instant;

use indexmap::IndexMap;

use super::incoming::IncomingRequest;
use crate::consent::model::{Operation, State};

/// What is remembered of a client's earlier calls. Patients and tokens are stored as hashes.
#[derive(Default)]
pub struct CallMemory {
    /// For each patient, the write whose answer the client never got, and when it was lost.
    lost_writes: IndexMap<u64, (Operation, Instant)>,
    accepted_tokens: IndexMap<u64, ()>,
    /// For each patient, the state that the patient was last seen in.
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    states: IndexMap<u64, State>,
    hasher: RandomState,
}

/// The facts about earlier calls that matter for one request.
#[derive(Clone, Copy, Debug, Default)]
pub struct PriorCalls {
    /// A write for the same patient whose answer was lost, if no answer has shown the client the
    /// state since.
    pub lost_write: Option<Operation>,
    /// Whether the service accepted the same token in an earlier call.
    pub token_worked_before: bool,
}

impl CallMemory {
    pub fn prior_calls(&self, incoming: &IncomingRequest) -> PriorCalls {
        let lost = self.lost_writes.get(&self.patient_key(incoming));
        let token = self.token_key(incoming);
        PriorCalls {
            lost_write: lost.map(|(operation, _)| *operation),
            token_worked_before: token.is_some_and(|key| self.accepted_tokens.contains_key(&key)),
        }
    }

    /// Notes the status that the client got, or `None` if the answer was lost. `since` is when the
    /// call began.
    pub fn note_answer(&mut self, incoming: &IncomingRequest, status: Option<u16>, since: Instant) {
        match status {
            // A gateway gave up, but the service behind it may still have carried out the call.
            None | Some(502 | 504) => self.note_lost_answer(incoming),
            Some(200..300 | 400 | 404 | 409) if incoming.operation().is_some() => {
                self.note_state_shown(incoming, since);
            }
            Some(_) => {}
        }
    }

    /// Notes that the service may have carried out this call without the client knowing. Only a
    /// write is remembered.
    fn note_lost_answer(&mut self, incoming: &IncomingRequest) {
        if let Some(write @ (Operation::Declare | Operation::Revoke)) = incoming.operation() {
            let patient = self.patient_key(incoming);
            insert(&mut self.lost_writes, patient, (write, Instant::now()));
        }
    }

    /// Notes that the client got an answer that shows the patient's state, and that its token was
    /// accepted. Only a write that was lost before `since` is cleared.
    fn note_state_shown(&mut self, incoming: &IncomingRequest, since: Instant) {
        let patient = self.patient_key(incoming);
        let lost = self.lost_writes.get(&patient);
        if lost.is_some_and(|(_, lost_at)| *lost_at <= since) {
            self.lost_writes.shift_remove(&patient);
        }
        if let Some(token) = self.token_key(incoming) {
            insert(&mut self.accepted_tokens, token, ());
        }
    }

    #[cfg(feature = "cli")]
    pub fn state_of(&self, incoming: &IncomingRequest) -> Option<State> {
        self.states.get(&self.patient_key(incoming)).copied()
    }

    #[cfg(feature = "cli")]
    pub fn remember_state(&mut self, patient: &str, state: State) {
        insert(&mut self.states, self.hasher.hash_one(patient), state);
    }

    fn patient_key(&self, incoming: &IncomingRequest) -> u64 {
        self.hasher.hash_one(&incoming.patient)
    }

    fn token_key(&self, incoming: &IncomingRequest) -> Option<u64> {
        let token = incoming.token.as_ref()?;
        Some(self.hasher.hash_one(token.secret.expose()))
    }
}

/// Inserts an entry, and drops the oldest one of a full map, so that memory use stays flat.
fn insert<T>(map: &mut IndexMap<u64, T>, key: u64, value: T) {
    const CAPACITY: usize = 1024;
    map.insert(key, value);
    if map.len() > CAPACITY {
        map.shift_remove_index(0);
    }
}
