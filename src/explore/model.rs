//! What each call must bring in each state, written as a case that `run` can read.
//!
//! The steps that it names are in `steps.yaml`, and in the suite's shared files with their tolerances.

use std::collections::BTreeSet;

use super::calls::{Call, Sequence, next_change};
use crate::consent::{Change, Operation, Refusal, State};
use crate::results::{CaseResult, Outcome, Phase};

/// The requirements that a case is about.
#[derive(Clone, Copy)]
pub enum Covers {
    EveryCall,
    /// The calls before it only lead up to it.
    LastCall,
}

/// A step of a case, and the requirement that it tests.
struct Expected {
    step: String,
    requirement: &'static str,
}

pub fn script(sequence: &Sequence, title: &str, covers: Covers) -> String {
    let steps: Vec<_> = sequence
        .walk()
        .map(|(state, call)| expected(state, call))
        .collect();
    let requirements = steps.iter().rev().map(|step| step.requirement);
    let requirements: BTreeSet<_> = match covers {
        Covers::EveryCall => requirements.collect(),
        Covers::LastCall => requirements.take(1).collect(),
    };
    let others = sequence.calls.iter().filter_map(|call| match call {
        Call::OtherPatient(_, other) => Some(*other),
        _ => None,
    });
    let set_up = match sequence.start {
        State::Given => "active-consent, read-history",
        State::Revoked => "revoked-consent, read-history",
        State::NeverGiven => "never-consented",
        State::Deceased => "has-died",
    };
    let mut lines = vec![
        format!("title: {title}"),
        format!("covers: [{}]", listed(requirements)),
        format!("as: {}", sequence.actor),
    ];
    let others = listed(others.collect());
    lines.extend((!others.is_empty()).then(|| format!("needs: [{others}]")));
    lines.extend([format!("given: [{set_up}, start-model]"), "steps:".into()]);
    lines.extend(steps.iter().map(|it| format!("  - {}", it.step)));
    lines.join("\n") + "\n"
}

/// The index of the call at which the sequence's case failed. `None` if it did not, or did so in its set-up.
pub fn diverging_call(sequence: &Sequence, result: &CaseResult) -> Option<usize> {
    if result.outcome != Outcome::Failed || result.failed_in_set_up() {
        return None;
    }
    let mut steps = result
        .steps
        .iter()
        .filter(|it| it.phase == Phase::Test)
        .peekable();
    // A case ends at the step that fails, so that is the call that uses up the steps.
    sequence.walk().position(|(state, call)| {
        let answer = steps
            .next()
            .and_then(|it| it.exchanges.last()?.response.as_ref());
        let has_second_request = match call {
            Call::Race => state == State::Revoked,
            Call::InvalidCard => answer.is_some_and(|it| it.status == 400),
            _ => false,
        };
        if has_second_request {
            steps.next();
        }
        steps.peek().is_none()
    })
}

fn expected(state: State, call: Call) -> Expected {
    let allowed = operation_of(next_change(state));
    match call {
        Call::Race if state == State::Revoked => {
            plain("one-of-two-declarations-succeeds", "declare-conflict")
        }
        Call::Race => write(state, Change::Declare),
        Call::Write(change) => write(state, change),
        Call::Consult => consult(state),
        Call::History(size) => history(state, size),
        Call::InvalidSsin(operation, spoilt) => {
            let (filter, snapshot, requirement) =
                (spoilt.filter, spoilt.snapshot, spoilt.requirement);
            let ssin = format!("ssin: \"{{{{ patient | {filter} }}}}\"");
            let more = format!("{ssin}, snapshot: {snapshot}, requirement: {requirement}");
            aimed("ssin-refused", operation, &more, requirement)
        }
        Call::InvalidToken(operation, token) => {
            let requirement = if token == "none" {
                "access-token-required"
            } else {
                "access-token-genuine"
            };
            aimed(
                "token-is-refused",
                operation,
                &format!("token: {token}"),
                requirement,
            )
        }
        Call::WithoutRole(operation, actor) => aimed(
            "role-refused",
            operation,
            &format!("token: {actor}"),
            "access-role-required",
        ),
        Call::OtherPatient(operation, actor) => aimed(
            "other-patient-refused",
            operation,
            &format!("other: {actor}"),
            "error-biz003",
        ),
        Call::ByProfessional => with(
            "professional-refused",
            &format!("method: {}", allowed.method()),
            "error-val003",
        ),
        Call::InvalidCard => {
            let values = format!(
                "method: {}, success: {}",
                allowed.method(),
                allowed.success_status()
            );
            with("change-with-invalid-card", &values, "error-val004")
        }
    }
}

fn write(state: State, change: Change) -> Expected {
    let method = format!("method: {}", operation_of(change).method());
    let not_found = |requirement| with("no-consent-found", &method, requirement);
    let deceased = |requirement| with("refused-as-deceased", &method, requirement);
    match (state.after(change), change) {
        (Ok(_), Change::Declare) => plain("declaration-succeeds", "declare-created"),
        (Ok(_), Change::Revoke) => plain("revocation-succeeds", "revoke-no-content"),
        (Err(Refusal::Deceased), Change::Declare) => deceased("declare-deceased"),
        (Err(Refusal::Deceased), Change::Revoke) => deceased("revoke-deceased"),
        (Err(_), Change::Declare) => plain("declaration-refused", "declare-conflict"),
        (Err(_), Change::Revoke) if state == State::Revoked => not_found("revoke-already-revoked"),
        (Err(_), Change::Revoke) => not_found("revoke-never-given"),
    }
}

fn consult(state: State) -> Expected {
    let requirement = match state {
        State::NeverGiven => "consult-not-found",
        State::Given => "consult-given",
        State::Revoked => "consult-revoked",
        State::Deceased => "consult-deceased",
    };
    match state.status() {
        Some(status) => with("consent-is", &format!("state: {status}"), requirement),
        None => with("no-consent-found", "method: GET", requirement),
    }
}

fn history(state: State, size: Option<i32>) -> Expected {
    match (state, size) {
        (_, Some(size @ ..=0)) => with(
            "page-size-is-refused",
            &format!("size: {size}"),
            "error-val011",
        ),
        (State::NeverGiven, _) => plain("no-history-found", "history-not-found"),
        (_, Some(size)) => with(
            "history-has-the-changes",
            &format!("size: {size}"),
            "history-page-size",
        ),
        (_, None) => with(
            "history-has-the-changes",
            "size: null",
            "history-entry-per-change",
        ),
    }
}

fn plain(name: &str, requirement: &'static str) -> Expected {
    let step = name.to_owned();
    Expected { step, requirement }
}

fn with(name: &str, values: &str, requirement: &'static str) -> Expected {
    let step = format!("{{ use: {name}, with: {{ {values} }} }}");
    Expected { step, requirement }
}

/// For the steps that suit any operation.
fn aimed(name: &str, operation: Operation, more: &str, requirement: &'static str) -> Expected {
    let (method, resource) = (
        operation.method(),
        operation.resource().trim_start_matches('/'),
    );
    with(
        name,
        &format!("method: {method}, resource: {resource}, {more}"),
        requirement,
    )
}

fn operation_of(change: Change) -> Operation {
    match change {
        Change::Declare => Operation::Declare,
        Change::Revoke => Operation::Revoke,
    }
}

fn listed(names: BTreeSet<&str>) -> String {
    Vec::from_iter(names).join(", ")
}
