//! A sequence as a case. The contract and the model judge it as they judge any other.

use super::calls::{Call, Sequence, next_change};
use crate::consent::{AnswerKind, Operation, Request, State};
use crate::draft::{CaseDraft, StepDraft, Subject, set_up};
use crate::results::{CaseResult, Phase, StepResult, counted};

/// It has twelve digits, and a wrong checksum.
const INVALID_CARD: &str = "000001103225";

pub fn case(sequence: &Sequence) -> CaseDraft {
    let (calls, actor) = (counted(sequence.calls.len(), "call"), sequence.actor);
    let mut given = vec![set_up(sequence.start)];
    if matches!(sequence.start, State::Given | State::Revoked) {
        given.push("read-history");
    }
    CaseDraft {
        title: format!("The answers to {calls} as {actor} agree with the model"),
        tag: None,
        actor,
        given,
        steps: sequence
            .walk()
            .flat_map(|(state, call)| steps(state, call))
            .collect(),
    }
}

/// The index of the first call that showed this deviation. `None` if none did, or only the set-up.
pub fn diverging_call(sequence: &Sequence, result: &CaseResult, deviation: &str) -> Option<usize> {
    let shows = |step: &StepResult| {
        let mut findings = step.findings.iter();
        findings.any(|it| it.deviation.as_deref() == Some(deviation))
    };
    let mut steps = result.steps.iter().filter(|it| it.phase == Phase::Test);
    sequence.walk().position(|(state, call)| {
        let first = steps.next();
        let answer = first.and_then(|it| it.exchanges.last()?.response.as_ref());
        let has_second_request = match call {
            Call::Race => state == State::Revoked,
            Call::InvalidCard => answer.is_some_and(|it| it.status >= 300),
            _ => false,
        };
        let second = has_second_request.then(|| steps.next()).flatten();
        first.into_iter().chain(second).any(shows)
    })
}

fn steps(state: State, call: Call) -> Vec<StepDraft> {
    let allowed = next_change(state).operation();
    let plain = |operation| StepDraft::plain(operation, state);
    let step = match call {
        Call::Race if state == State::Revoked => StepDraft {
            twin: Some(AnswerKind::AlreadyExists),
            ..plain(Operation::Declare)
        },
        Call::Race => plain(Operation::Declare),
        Call::Write(change) => plain(change.operation()),
        Call::Consult => plain(Operation::Consult),
        Call::History(None) => plain(Operation::History),
        Call::History(Some(size @ 1..)) => {
            plain(Operation::History).with_query(Request::PAGE_SIZE, size)
        }
        Call::History(Some(size)) => {
            StepDraft::new(Operation::History, AnswerKind::PageSizeInvalid)
                .with_query(Request::PAGE_SIZE, size)
        }
        Call::InvalidSsin(operation, (filter, answer)) => {
            StepDraft::new(operation, answer).for_patient(Subject::Spoilt(filter))
        }
        Call::InvalidToken(operation, "none") => {
            StepDraft::new(operation, AnswerKind::NoToken).with_token("none")
        }
        Call::InvalidToken(operation, token) => {
            StepDraft::new(operation, AnswerKind::ForgedToken).with_token(token)
        }
        Call::WithoutRole(operation, actor) => StepDraft::new(operation, AnswerKind::NoRole)
            .with_token(actor)
            .lacking_role(),
        Call::OtherPatient(operation, actor) => StepDraft::new(operation, AnswerKind::OtherPatient)
            .for_patient(Subject::PatientOf(actor)),
        Call::ByProfessional => {
            StepDraft::new(allowed, AnswerKind::CardRequired).with_token("professional")
        }
        Call::OwnPatient(operation, actor, answer) => {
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
        Call::Health(token) => health(AnswerKind::HealthClosed)
            .with_token(token)
            .lacking_role(),
        Call::ForgedHealth(token) => StepDraft {
            actor: Some("monitor"),
            ..health(AnswerKind::HealthForged).with_token(token)
        },
        Call::InvalidCard => return with_invalid_card(allowed, state),
    };
    vec![step]
}

fn health(answer: AnswerKind) -> StepDraft {
    StepDraft {
        answers: vec![answer],
        ..StepDraft::default()
    }
}

/// A service may refuse the card number or ignore it. A refused change is made again without it,
/// so that the rest of the sequence meets the same state either way.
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
