//! Turns a sequence into a case, which the contract and the model then judge like any other case.

use super::calls::{PlannedCall, Sequence, can_change, next_change};
use crate::commands::draft::{CaseDraft, StepDraft, set_up_step};
use crate::consent::model::{AnswerKind, Operation, Request, State};
use crate::results::{CaseResult, Phase, StepResult, counted};

/// An eID card number with the right length and a wrong checksum.
const INVALID_CARD: &str = "000001103225";

/// Returns the case that sets up the sequence's starting state and then makes its calls.
pub fn case(sequence: &Sequence) -> CaseDraft {
    let (count, actor) = (counted(sequence.calls.len(), "call"), sequence.actor);
    let mut given = vec![set_up_step(sequence.start)];
    if can_change(sequence.start) {
        given.push("read-history");
    }
    let calls = sequence.calls_with_states();
    CaseDraft {
        title: format!("The answers to {count} as {actor} agree with the model"),
        tag: None,
        actor,
        given,
        steps: calls.flat_map(|(state, call)| steps(state, call)).collect(),
    }
}

/// Returns the index of the first call that showed this deviation, or `None` if no step showed it
/// or only the set-up did.
pub fn diverging_call(sequence: &Sequence, result: &CaseResult, deviation: &str) -> Option<usize> {
    let shows = |step: &StepResult| {
        let mut findings = step.findings.iter();
        findings.any(|finding| finding.deviation.as_deref() == Some(deviation))
    };
    let mut steps = result.steps.iter().filter(|step| step.phase == Phase::Test);
    sequence.calls_with_states().position(|(state, call)| {
        let first = steps.next();
        let answer = first.and_then(|step| step.exchanges.last()?.response.as_ref());
        let has_second_request = match call {
            PlannedCall::Race => state == State::Revoked,
            PlannedCall::InvalidCard => answer.is_some_and(|answer| answer.status >= 300),
            _ => false,
        };
        let second = if has_second_request {
            steps.next()
        } else {
            None
        };
        first.into_iter().chain(second).any(shows)
    })
}

/// Returns the steps that make this call when the patient is in `state`.
fn steps(state: State, call: &PlannedCall) -> Vec<StepDraft> {
    let allowed = next_change(state).operation();
    let plain = |operation| StepDraft::plain(operation, state);
    let step = match call {
        PlannedCall::Race if state == State::Revoked => StepDraft {
            twin: Some(AnswerKind::AlreadyExists),
            ..plain(Operation::Declare)
        },
        PlannedCall::Race => plain(Operation::Declare),
        PlannedCall::Write(change) => plain(change.operation()),
        PlannedCall::Consult => plain(Operation::Consult),
        PlannedCall::History(None) => plain(Operation::History),
        PlannedCall::History(Some(size)) => {
            plain(Operation::History).with_query(Request::PAGE_SIZE, *size)
        }
        PlannedCall::Refused(step) => StepDraft::clone(step),
        PlannedCall::ByProfessional => {
            StepDraft::new(allowed, AnswerKind::CardRequired).with_token("professional")
        }
        PlannedCall::InvalidCard => return with_invalid_card(allowed, state),
    };
    vec![step]
}

/// Returns the steps for a change with an invalid card number. A service may refuse the number or
/// ignore it. A refused change is made again without the number, so that the rest of the sequence
/// meets the same state either way.
fn with_invalid_card(operation: Operation, state: State) -> Vec<StepDraft> {
    let plain = StepDraft::plain(operation, state);
    let with_card = StepDraft {
        answers: vec![AnswerKind::CardInvalid, AnswerKind::due(operation, state)],
        set: Some(("was_refused", "{{ status >= 300 }}")),
        ..plain.clone().with_query(Request::CARD_NUMBER, INVALID_CARD)
    };
    let again = StepDraft {
        when: Some("was_refused"),
        ..plain
    };
    vec![with_card, again]
}
