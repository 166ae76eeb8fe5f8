//! What earlier calls mean for a later one: writes whose answer was lost, tokens that worked, and states.

use std::hash::{BuildHasher, RandomState};
use std::time::Instant;

use indexmap::{IndexMap, IndexSet};

use super::asked::Asked;
use crate::consent::{Operation, State};

/// Of each kind. The oldest is forgotten, so that memory stays flat.
const REMEMBERED: usize = 1024;

#[derive(Default)]
pub struct Past {
    /// By patient.
    lost_writes: IndexMap<u64, (Operation, Instant)>,
    accepted_tokens: IndexSet<u64>,
    /// By patient: the state that it was last seen in.
    states: IndexMap<u64, State>,
    hasher: RandomState,
}

/// How a request stands to what came before it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Precedent {
    /// A write for this patient whose answer was lost, if the state has not been read since.
    pub lost_write: Option<Operation>,
    pub token_worked_before: bool,
}

impl Past {
    pub fn before(&self, asked: &Asked) -> Precedent {
        let lost = self.lost_writes.get(&self.patient(asked));
        let token = self.token(asked);
        Precedent {
            lost_write: lost.map(|(operation, _)| *operation),
            token_worked_before: token.is_some_and(|it| self.accepted_tokens.contains(&it)),
        }
    }

    /// The service may have carried out the call, and the client cannot know.
    pub fn lose_answer(&mut self, asked: &Asked) {
        if let Some(write) = asked.operation().filter(|_| asked.is_write()) {
            let lost = (write, Instant::now());
            self.lost_writes.insert(self.patient(asked), lost);
            if self.lost_writes.len() > REMEMBERED {
                self.lost_writes.shift_remove_index(0);
            }
        }
    }

    /// The client got an answer that tells the patient's state, to a call that began at `since`.
    pub fn learn_state(&mut self, asked: &Asked, since: Instant) {
        let patient = self.patient(asked);
        let lost = self.lost_writes.get(&patient);
        if lost.is_some_and(|(_, lost_at)| *lost_at <= since) {
            self.lost_writes.shift_remove(&patient);
        }
        self.accepted_tokens.extend(self.token(asked));
        if self.accepted_tokens.len() > REMEMBERED {
            self.accepted_tokens.shift_remove_index(0);
        }
    }

    pub fn state_of(&self, asked: &Asked) -> Option<State> {
        self.states.get(&self.patient(asked)).copied()
    }

    pub fn remember_state(&mut self, patient: &str, state: State) {
        self.states.insert(self.hasher.hash_one(patient), state);
        if self.states.len() > REMEMBERED {
            self.states.shift_remove_index(0);
        }
    }

    fn patient(&self, asked: &Asked) -> u64 {
        self.hasher.hash_one(&asked.patient)
    }

    fn token(&self, asked: &Asked) -> Option<u64> {
        Some(self.hasher.hash_one(asked.bearer.as_ref()?.text()))
    }
}
