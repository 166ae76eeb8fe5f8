//! Turns a sequence into a case, which the contract and the model then judge like any other case.

use super::calls::{PlannedCall, Sequence, next_change};
use crate::commands::draft::{CaseDraft, PathSsin, StepDraft, set_up_step};
use crate::consent::model::{AnswerKind, Operation, Request, State};
use crate::results::{CaseResult, Phase, StepResult, counted};

/// An eID card number with the right length and a wrong checksum.
const INVALID_CARD: &str = "000001103225";

/// Returns the case that sets up the sequence's starting state and then makes its calls.
pub fn case(sequence: &Sequence) -> CaseDraft {
    let (calls, actor) = (counted(sequence.calls.len(), "call"), sequence.actor);
    let mut given = vec![set_up_step(sequence.start)];
    if matches!(sequence.start, State::Given | State::Revoked) {
        given.push("read-history");
    }
    CaseDraft {
        title: format!("The answers to {calls} as {actor} agree with the model"),
        tag: None,
        actor,
        given,
        steps: sequence
            .calls_with_states()
            .flat_map(|(state, call)| steps(state, call))
            .collect(),
    }
}

/// Returns the index of the first call that showed this deviation, or `None` if no step showed it
/// or only the set-up did.
pub fn diverging_call(sequence: &Sequence, result: &CaseResult, deviation: &str) -> Option<usize> {
    let shows = |step: &StepResult| {
        let mut findings = step.findings.iter();
        findings.any(|it| it.deviation.as_deref() == Some(deviation))
    };
    let mut steps = result.steps.iter().filter(|it| it.phase == Phase::Test);
    sequence.calls_with_states().position(|(state, call)| {
        let first = steps.next();
        let answer = first.and_then(|it| it.exchanges.last()?.response.as_ref());
        let has_second_request = match call {
            PlannedCall::Race => state == State::Revoked,
            PlannedCall::InvalidCard => answer.is_some_and(|it| it.status >= 300),
            _ => false,
        };
        let second = has_second_request.then(|| steps.next()).flatten();
        first.into_iter().chain(second).any(shows)
    })
}

/// Returns the steps that make this call when the patient is in `state`.
fn steps(state: State, call: PlannedCall) -> Vec<StepDraft> {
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
        PlannedCall::History(Some(size @ 1..)) => {
            plain(Operation::History).with_query(Request::PAGE_SIZE, size)
        }
        PlannedCall::History(Some(size)) => {
            StepDraft::new(Operation::History, AnswerKind::PageSizeInvalid)
                .with_query(Request::PAGE_SIZE, size)
        }
        PlannedCall::InvalidSsin(operation, (filter, answer)) => {
            StepDraft::new(operation, answer).for_patient(PathSsin::Invalid(filter))
        }
        PlannedCall::InvalidToken(operation, "none") => {
            StepDraft::new(operation, AnswerKind::NoToken).with_token("none")
        }
        PlannedCall::InvalidToken(operation, token) => {
            StepDraft::new(operation, AnswerKind::ForgedToken).with_token(token)
        }
        PlannedCall::WithoutRole(operation, actor) => StepDraft::new(operation, AnswerKind::NoRole)
            .with_token(actor)
            .lacking_role(),
        PlannedCall::OtherPatient(operation, actor) => {
            StepDraft::new(operation, AnswerKind::OtherPatient)
                .for_patient(PathSsin::PatientOf(actor))
        }
        PlannedCall::ByProfessional => {
            StepDraft::new(allowed, AnswerKind::CardRequired).with_token("professional")
        }
        PlannedCall::OwnPatient(operation, actor, answer) => {
            let step = StepDraft {
                actor: Some(actor),
                ..StepDraft::new(operation, answer)
            };
            if answer == AnswerKind::NoRole {
                step.lacking_role()
            } else {
                step
            }
        }
        PlannedCall::Health(token) => health(AnswerKind::HealthClosed)
            .with_token(token)
            .lacking_role(),
        PlannedCall::ForgedHealth(token) => StepDraft {
            actor: Some("monitor"),
            ..health(AnswerKind::HealthForged).with_token(token)
        },
        PlannedCall::InvalidCard => return with_invalid_card(allowed, state),
    };
    vec![step]
}

fn health(answer: AnswerKind) -> StepDraft {
    StepDraft {
        answers: vec![answer],
        ..StepDraft::default()
    }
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
