//! Remembers what the judging of later calls needs from earlier ones: writes whose answer was lost,
//! tokens that the service accepted, and the patients' states.

use std::hash::{BuildHasher, RandomState};
use std::time::Instant;

use indexmap::{IndexMap, IndexSet};

use super::incoming::IncomingRequest;
use crate::consent::model::{Operation, State};

/// The most entries in each collection of [`CallMemory`]. Beyond that the oldest is dropped, so
/// that memory use stays flat.
const CAPACITY: usize = 1024;

/// What the proxy remembers of earlier calls. Patients and tokens are stored as hashes.
#[derive(Default)]
pub struct CallMemory {
    /// For each patient, the write whose answer the client never got, and when it was lost.
    lost_writes: IndexMap<u64, (Operation, Instant)>,
    accepted_tokens: IndexSet<u64>,
    /// For each patient, the state that the patient was last seen in.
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
            token_worked_before: token.is_some_and(|it| self.accepted_tokens.contains(&it)),
        }
    }

    /// Notes that the service may have carried out this call without the client knowing. Only a
    /// write is remembered.
    pub fn note_lost_answer(&mut self, incoming: &IncomingRequest) {
        if let Some(write) = incoming.operation().filter(|_| incoming.is_write()) {
            let lost = (write, Instant::now());
            self.lost_writes.insert(self.patient_key(incoming), lost);
            if self.lost_writes.len() > CAPACITY {
                self.lost_writes.shift_remove_index(0);
            }
        }
    }

    /// Notes that the client got an answer that shows the patient's state, and that its token was
    /// accepted. `since` is when the call began: only a write that was lost before then is cleared.
    pub fn note_state_shown(&mut self, incoming: &IncomingRequest, since: Instant) {
        let patient = self.patient_key(incoming);
        let lost = self.lost_writes.get(&patient);
        if lost.is_some_and(|(_, lost_at)| *lost_at <= since) {
            self.lost_writes.shift_remove(&patient);
        }
        self.accepted_tokens.extend(self.token_key(incoming));
        if self.accepted_tokens.len() > CAPACITY {
            self.accepted_tokens.shift_remove_index(0);
        }
    }

    pub fn state_of(&self, incoming: &IncomingRequest) -> Option<State> {
        self.states.get(&self.patient_key(incoming)).copied()
    }

    pub fn remember_state(&mut self, patient: &str, state: State) {
        self.states.insert(self.hasher.hash_one(patient), state);
        if self.states.len() > CAPACITY {
            self.states.shift_remove_index(0);
        }
    }

    fn patient_key(&self, incoming: &IncomingRequest) -> u64 {
        self.hasher.hash_one(&incoming.patient)
    }

    fn token_key(&self, incoming: &IncomingRequest) -> Option<u64> {
        Some(self.hasher.hash_one(incoming.bearer.as_ref()?.text()))
    }
}
