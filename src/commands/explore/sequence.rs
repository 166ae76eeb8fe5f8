//! Defines a generated sequence of calls, and turns it into a case. The contract and the model then
//! judge that like any other case.

use std::collections::HashMap;

use crate::commands::draft::{CaseDraft, StepDraft, set_up_step};
use crate::consent::model::{AnswerKind, Change, Operation, Request, State};
use crate::results::{CaseResult, Phase, counted};

/// An eID card number with the right length and a wrong checksum.
const INVALID_CARD: &str = "000001103225";

/// One call in a generated sequence. Where the answer depends on the state, the call holds no
/// expectation, because shrinking changes the calls that come before it.
#[derive(Clone, Debug, PartialEq)]
pub enum PlannedCall {
    Write(Change),
    Consult,
    /// The actor reads the history, with this `pageSize` if there is one.
    History(Option<i32>),
    /// A call that must be refused in any state.
    Refused(Box<StepDraft>),
    /// A professional tries the change that the state allows, without a card number.
    ByProfessional,
    /// The actor makes the change that the state allows, with an invalid card number.
    InvalidCard,
    /// The actor sends two declarations at once if the consent is revoked, and otherwise just one.
    Race,
}

/// A list of calls for one actor's patient, who starts in a known state.
#[derive(Clone, Debug, PartialEq)]
pub struct Sequence {
    pub actor: &'static str,
    pub start: State,
    pub calls: Vec<PlannedCall>,
}

impl PlannedCall {
    /// Returns the change that the call makes if the state allows it, or `None` for a read and for
    /// a call that must be refused in any state.
    pub fn change(&self, state: State) -> Option<Change> {
        match self {
            Self::Write(change) => Some(*change),
            Self::Race => Some(Change::Declare),
            Self::InvalidCard => Some(next_change(state)),
            _ => None,
        }
    }

    /// Returns the state that a correct service is in after this call.
    pub fn state_after(&self, state: State) -> State {
        match self.change(state) {
            Some(change) if AnswerKind::due(change.operation(), state).is_success() => {
                change.result()
            }
            _ => state,
        }
    }

    /// Returns the steps that make this call when the patient is in `state`.
    fn steps(&self, state: State) -> Vec<StepDraft> {
        let allowed = next_change(state).operation();
        let plain = |operation| StepDraft::new(operation, AnswerKind::due(operation, state));
        let step = match self {
            Self::Race if state == State::Revoked => StepDraft {
                twin: Some(AnswerKind::AlreadyExists),
                ..plain(Operation::Declare)
            },
            Self::Race => plain(Operation::Declare),
            Self::Write(change) => plain(change.operation()),
            Self::Consult => plain(Operation::Consult),
            Self::History(None) => plain(Operation::History),
            Self::History(Some(size)) => {
                plain(Operation::History).with_query(Request::PAGE_SIZE, *size)
            }
            Self::Refused(step) => StepDraft::clone(step),
            Self::ByProfessional => {
                StepDraft::new(allowed, AnswerKind::CardRequired).with_token("professional")
            }
            // A service may refuse the number or ignore it. A refused change is made again without
            // the number, so that the rest of the sequence meets the same state either way.
            Self::InvalidCard => {
                let mut with_card = plain(allowed).with_query(Request::CARD_NUMBER, INVALID_CARD);
                with_card.answers.insert(0, AnswerKind::CardInvalid);
                with_card.set = Some(("was_refused", "{{ status >= 300 }}"));
                let mut again = plain(allowed);
                again.when = Some("was_refused");
                return vec![with_card, again];
            }
        };
        vec![step]
    }
}

/// Returns whether a sequence may change a consent in this state, and can change it back.
pub fn can_change(state: State) -> bool {
    matches!(state, State::Given | State::Revoked)
}

/// Returns the one change that a living patient's consent allows in this state.
fn next_change(state: State) -> Change {
    match state {
        State::Given => Change::Revoke,
        _ => Change::Declare,
    }
}

impl Sequence {
    /// Returns each call together with the patient's state just before it.
    pub fn calls_with_states(&self) -> impl Iterator<Item = (State, &PlannedCall)> {
        self.calls.iter().scan(self.start, |state, call| {
            let before = std::mem::replace(state, call.state_after(*state));
            Some((before, call))
        })
    }

    /// Returns the case that sets up the starting state and then makes the calls.
    pub fn to_case(&self) -> CaseDraft {
        let (count, actor) = (counted(self.calls.len(), "call"), self.actor);
        let mut given = vec![set_up_step(self.start)];
        if can_change(self.start) {
            given.push("read-history");
        }
        let calls = self.calls_with_states();
        CaseDraft {
            title: format!("The answers to {count} as {actor} agree with the model"),
            tag: None,
            actor,
            given,
            steps: calls.flat_map(|(state, call)| call.steps(state)).collect(),
        }
    }

    /// Maps the id of each deviation that a call showed in `result` to the index of the first such
    /// call. A deviation that only the set-up showed is left out.
    pub fn diverging_calls(&self, result: &CaseResult) -> HashMap<String, usize> {
        let mut steps = result.steps.iter().filter(|step| step.phase == Phase::Test);
        let mut diverging = HashMap::new();
        for (index, (state, call)) in self.calls_with_states().enumerate() {
            let Some(first) = steps.next() else { break };
            let last = first.exchanges.last();
            let status = last.and_then(|last| Some(last.response.as_ref()?.status));
            let second = match call {
                PlannedCall::Race if state == State::Revoked => steps.next(),
                PlannedCall::InvalidCard if matches!(status, Some(300..)) => steps.next(),
                _ => None,
            };
            let shown = [first].into_iter().chain(second);
            let findings = shown.flat_map(|step| &step.findings);
            for id in findings.filter_map(|finding| finding.deviation.clone()) {
                diverging.entry(id).or_insert(index);
            }
        }
        diverging
    }
}
