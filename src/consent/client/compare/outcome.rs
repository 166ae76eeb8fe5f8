//! Words a wrong outcome: what the service sent, what the software made of it, and what that does
//! to a patient.

use super::{NO_REQUEST, NO_WRITE, consent, history};
use crate::consent::client::assessment::ClientRequirement::{self, *};
use crate::consent::client::meaning::{self, Answer, Meaning};
use crate::consent::client::protocol::Outcome;
use crate::consent::client::rules::BLIND_RESEND;
use crate::consent::model::Operation;
use crate::results::{ActualAnswer, Finding};

/// `ok` and `none` share a check, because a `catch` that returns a default gives both.
const AS_RESULT: &str = "as-result";
const AS_REFUSAL: &str = "as-refusal";
const AS_FAILURE: &str = "as-failure";

/// Returns the failure for an outcome that does not follow from `answer`.
pub fn misread(
    answer: &Answer,
    requirement: ClientRequirement,
    outcome: Outcome,
    all: &[Answer],
) -> Finding {
    let check = match outcome {
        Outcome::Ok | Outcome::None => AS_RESULT,
        Outcome::Refused => AS_REFUSAL,
        Outcome::Failed | Outcome::Unsupported | Outcome::Error => AS_FAILURE,
        Outcome::Other => "as-other",
    };
    let (operation, understood) = (answer.operation, understood(answer.operation, outcome));
    let message =
        format!("to {operation} the service {answer}, and the software reported {understood}");
    let actual_answer = |status| ActualAnswer {
        status,
        codes: answer.codes.clone(),
    };
    let finding = Finding {
        answer: answer.status.map(actual_answer),
        ..requirement.failure(check, message, impact(answer, outcome))
    };
    finding.explained_by(causes(answer, check, all))
}

/// Returns the failure for software that only read, and then claimed what no read shows.
pub fn not_sent(operation: Operation, outcome: Outcome) -> Finding {
    let understood = understood(operation, outcome);
    let message = format!("the software never sent {operation}, and reported {understood}");
    let impact = "gets a result that does not come from the operation that they asked for.";
    RightCall
        .failure("not-sent", message, impact)
        .explained_by(misread_consents())
        .explained_by([CurrentState.id(NO_REQUEST)])
}

/// Returns the failure for a screen that confirms a change, and goes on showing the state before it.
pub fn contradicted(answer: &Answer, requirement: ClientRequirement) -> Finding {
    let operation = answer.operation;
    let message = format!(
        "to {operation} the service {answer}, and the software confirmed that, but went on showing the old state"
    );
    requirement
        .failure(
            "old-state",
            message,
            "cannot tell whether their change was made.",
        )
        .explained_by(misread_consents())
        .explained_by([CurrentState.id(NO_REQUEST)])
}

fn understood(operation: Operation, outcome: Outcome) -> &'static str {
    match (outcome, operation) {
        (Outcome::Ok, Operation::Declare) => "the consent as declared",
        (Outcome::Ok, Operation::Revoke) => "the consent as revoked",
        (Outcome::Ok, Operation::Consult) => "a consent",
        (Outcome::Ok, Operation::History) => "a history",
        (Outcome::None, Operation::History) => "that there is no history",
        (Outcome::None, _) => "that there is no consent",
        (Outcome::Refused, _) => "a refusal",
        (Outcome::Failed | Outcome::Unsupported, _) => "a technical failure",
        (Outcome::Error, _) => "an error",
        (Outcome::Other, _) => "nothing, or something else",
    }
}

fn impact(answer: &Answer, outcome: Outcome) -> &'static str {
    match (outcome, answer.operation, &answer.meaning) {
        (Outcome::Ok, Operation::Declare, _) => {
            "believes that their care providers can share their data, when they may not be able to."
        }
        (Outcome::Ok, Operation::Revoke, Meaning::NotFound) => {
            "is told of a revocation that was never recorded."
        }
        (Outcome::Ok, Operation::Revoke, _) => {
            "believes that the sharing of their data has stopped, when it may go on."
        }
        (Outcome::Other, ..) => "cannot tell from the screen how things stand.",
        (Outcome::Ok, ..) => "is shown something that the service never said.",
        (Outcome::None, Operation::History, _) => "is told that nobody ever changed their consent.",
        (Outcome::None, _, Meaning::Consent(_)) => "is told that they never gave a consent.",
        (Outcome::None, ..) => "is told that they have no consent, while their data may be shared.",
        (.., Meaning::Done) => "is told that their change failed, although it was made.",
        (.., Meaning::Consent(_) | Meaning::History(_)) => {
            "gets an error in place of their consent or its history."
        }
        (.., Meaning::NotFound) => {
            "who has no consent gets an error, and is not told that there is none."
        }
        (.., Meaning::Refusal) => "is told to try again, and never learns why the service says no.",
        _ => {
            "is told that the service said no, when nothing is known and a change may have been made."
        }
    }
}

/// Returns the other bugs that would also give this wrong outcome.
fn causes(answer: &Answer, check: &str, all: &[Answer]) -> Vec<String> {
    let is_write = answer.operation.change().is_some();
    let mut causes = match (&answer.meaning, check) {
        // Code that swaps the day and the month throws on some dates.
        (Meaning::Consent(_), AS_FAILURE) => {
            vec![SignDate.id(consent::DATE), RevokeDate.id(consent::DATE)]
        }
        (Meaning::History(_), AS_FAILURE) => vec![HistoryTimestamp.id(history::INSTANT)],
        // Code that never looks at the status also throws on the body of an error.
        (Meaning::NotFound | Meaning::Refusal, AS_FAILURE) => vec![Denial.id(AS_RESULT)],
        // Code that expects 200 to a write refuses the real success, and takes the gateway's.
        (Meaning::Failure(meaning::Failure::WebPage), AS_RESULT) if is_write => {
            let checks = [AS_FAILURE, AS_REFUSAL].into_iter();
            checks
                .flat_map(|check| [DeclareResult.id(check), RevokeResult.id(check)])
                .collect()
        }
        // Code that confirms a lost write from its cache does not read.
        (Meaning::Failure(meaning::Failure::Dropped | meaning::Failure::Silence), _)
            if is_write =>
        {
            vec![CurrentState.id(NO_REQUEST)]
        }
        _ => Vec::new(),
    };
    let own = all
        .iter()
        .filter(|other| other.operation == answer.operation)
        .count();
    // Code that does not wait for a write calls each one a success.
    if is_write && check == AS_RESULT {
        causes.push(CurrentState.id(NO_WRITE));
    }
    if is_write && own > 1 {
        causes.push(BLIND_RESEND.to_owned());
    }
    if is_write && own < all.len() {
        causes.extend(misread_consents());
    }
    causes
}

/// Returns the deviations of software that misreads the consent, on which it may base a write.
fn misread_consents() -> Vec<String> {
    let checks = [consent::ACTIVE, consent::STATUS, AS_RESULT, AS_FAILURE];
    let of_not_found = [AS_RESULT, AS_REFUSAL, AS_FAILURE].map(|check| NotFound.id(check));
    checks
        .map(|check| ConsentStatus.id(check))
        .into_iter()
        .chain(of_not_found)
        .collect()
}
