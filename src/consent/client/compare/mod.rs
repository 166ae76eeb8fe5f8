//! Compares what the software understood with what the service sent. It does no I/O.
//!
//! One bug shows in many ways, and must be one deviation. So an id names the mistake and not the
//! scenario, and a finding lists the other deviations that would explain it.

mod consent;
mod history;
mod outcome;

use super::assessment::Assessment;
use super::assessment::ClientRequirement::{self, *};
use super::meaning::{self, Answer, Meaning, RightReply};
use super::protocol::{Call, Outcome, Reply};
use crate::consent::model::{Operation, State};
use crate::consent::simulator::mutants::Mutant;
use crate::results::Finding;

const NO_REQUEST: &str = "no-request";
const NO_WRITE: &str = "no-write";

/// Returns the deviations of software that replies without asking the service.
pub fn without_request() -> [String; 2] {
    [NO_REQUEST, NO_WRITE].map(|check| CurrentState.id(check))
}

/// What a scenario knows about a call, beyond the call itself.
#[derive(Clone, Copy, Default)]
pub struct Setting {
    /// The service must refuse the call, so the software may do that itself.
    pub is_invalid: bool,
    /// The patient has a valid SSIN of a kind that checks tend to get wrong.
    pub has_unusual_ssin: bool,
    /// The scenario has made an earlier call, whose result the software may have kept.
    pub is_repeated: bool,
    /// The lawful variant that shapes the answer.
    pub variant: Option<&'static Mutant>,
    /// The software has sent a request in this run, so its adapter does reach the simulator.
    pub has_ever_called: bool,
    /// A person drives the software, and may reload or click again at any time.
    pub is_by_hand: bool,
}

/// Judges the reply to a call during which the software got these `answers`.
pub fn judge(
    call: &Call,
    setting: Setting,
    answers: &[Answer],
    reply: &Reply,
    assessment: &mut Assessment,
) {
    if answers.is_empty() {
        return judge_without_request(call.operation, setting, reply.outcome, assessment);
    }
    if setting.is_repeated {
        assessment.add(CurrentState, None);
    }
    if setting.has_unusual_ssin {
        assessment.add(SsinAccepted, None);
    }
    let mut fitting = meaning::right_replies(call.operation, answers);
    fitting.retain(|right| fits(*right, call.operation, reply));
    let Some(answer) = meaning::deciding(call.operation, answers) else {
        // The software only read. That tests nothing of this operation, but can be right.
        let mistake = fitting
            .is_empty()
            .then(|| outcome::not_sent(call.operation, reply.outcome));
        return assessment.add(RightCall, mistake);
    };
    assessment.add(RightCall, None);
    let requirement = requirement_of(answer);
    let mistake = match fitting.first() {
        None => Some(outcome::misread(
            answer,
            requirement,
            reply.outcome,
            answers,
        )),
        Some(RightReply::Consent(sent)) => {
            consent::judge(sent, &reply.consent, assessment);
            None
        }
        Some(RightReply::History(_)) if let Some(glance) = &reply.glance => {
            history::judge_glance(answers, glance, assessment);
            None
        }
        Some(RightReply::History(sent)) => {
            history::judge(
                sent,
                [
                    call.page_size.and_then(|size| size.try_into().ok()),
                    answer.page_size,
                ],
                reply.history.as_deref(),
                assessment,
            );
            None
        }
        Some(RightReply::Done) if setting.is_by_hand && reply.consent.active.is_some() => {
            Some(outcome::contradicted(answer, requirement))
        }
        Some(_) => {
            assessment.add(requirement, None);
            judge_code(answer, &fitting, reply, assessment)
        }
    };
    let is_safe = matches!(
        reply.outcome,
        Outcome::Refused | Outcome::Failed | Outcome::Error
    );
    let other_author = (
        "other-author",
        "an author is neither the patient nor an application",
    );
    let undocumented = setting
        .variant
        .map(|variant| (variant.name, variant.summary))
        .or(answer.has_other_author().then_some(other_author));
    match (mistake, undocumented) {
        (Some(mistake), Some((name, about))) if is_safe => {
            assessment.findings.push(tolerated(mistake, name, about))
        }
        (Some(mistake), _) => assessment.findings.push(mistake),
        (None, Some(_)) if !assessment.has_failure() => assessment.add(Tolerant, None),
        (None, _) => {}
    }
}

fn fits(right: RightReply<'_>, operation: Operation, reply: &Reply) -> bool {
    match (right, reply.outcome) {
        (RightReply::Empty, Outcome::Ok) if operation == Operation::History => {
            reply.history.as_ref().is_some_and(Vec::is_empty)
        }
        (RightReply::Empty, Outcome::Ok) => {
            let shown = &reply.consent;
            let mut statuses = State::ALL.into_iter().filter_map(State::status);
            let has_date = [&shown.sign_date, &shown.revoke_date]
                .into_iter()
                .flatten()
                .any(Option::is_some);
            let has_status = statuses.any(|status| is_named(&shown.status, status));
            shown.active == Some(false) && !has_status && !has_date
        }
        (RightReply::Done | RightReply::Consent(_) | RightReply::History(_), Outcome::Ok)
        | (RightReply::None, Outcome::None)
        | (RightReply::Refused(_), Outcome::Refused | Outcome::Error)
        | (RightReply::Failed, Outcome::Failed | Outcome::Error) => true,
        _ => false,
    }
}

/// The letter case of a status, an operation or a code is no part of its meaning.
fn is_named(shown: &Option<String>, name: &str) -> bool {
    shown
        .as_ref()
        .is_some_and(|shown| shown.trim().eq_ignore_ascii_case(name))
}

fn requirement_of(answer: &Answer) -> ClientRequirement {
    match answer.meaning {
        Meaning::Done if answer.operation == Operation::Declare => DeclareResult,
        Meaning::Done => RevokeResult,
        Meaning::Consent(_) => ConsentStatus,
        Meaning::History(_) => HistoryEntries,
        Meaning::NotFound => NotFound,
        Meaning::Refusal => Refusal,
        Meaning::Denial => Denial,
        Meaning::Throttled | Meaning::Failure(_) => Failure,
    }
}

fn judge_code(
    answer: &Answer,
    fitting: &[RightReply<'_>],
    reply: &Reply,
    assessment: &mut Assessment,
) -> Option<Finding> {
    let has_codes = |right: &RightReply<'_>| matches!(right, RightReply::Refused([_, ..]));
    if !fitting.iter().all(has_codes) {
        return None;
    }
    let Some(code) = &reply.code else {
        assessment.left_out(ErrorCode, "code");
        return None;
    };
    if answer.codes.iter().any(|sent| is_named(&reply.code, sent)) {
        assessment.add(ErrorCode, None);
        return None;
    }
    let message = format!("the service {answer}, and the software took the code for {code:?}");
    Some(ErrorCode.failure(
        "code",
        message,
        "is told the wrong reason, and cannot put it right.",
    ))
}

/// Turns the failure on an undocumented answer into a warning. If the software also fails on the
/// documented form, that deviation explains it.
fn tolerated(mistake: Finding, name: &str, about: &str) -> Finding {
    let message = format!(
        "{}. The answer is lawful, but the cookbook does not show it: {about}",
        mistake.message
    );
    let impact = "would get an error if the service began to answer like this.";
    Tolerant
        .warning(name, message, impact)
        .explained_by(mistake.ids().cloned())
}

fn judge_without_request(
    operation: Operation,
    setting: Setting,
    outcome: Outcome,
    assessment: &mut Assessment,
) {
    let replied = if setting.is_by_hand {
        "the software showed a result without sending a request".to_owned()
    } else {
        format!(
            "the software replied `{}` without sending a request",
            outcome.name()
        )
    };
    let rejection = || {
        let message = format!("{replied}, although the patient's SSIN is valid");
        let impact = "with such a number cannot use the software at all.";
        SsinAccepted
            .failure("rejected", message, impact)
            .explained_by(without_request())
    };
    let is_result = matches!(outcome, Outcome::Ok | Outcome::None);
    match outcome {
        _ if setting.is_by_hand && !(is_result && setting.has_ever_called) => assessment.error(
            "no call reached the simulator, so what the screen showed cannot be judged",
        ),
        Outcome::Refused if setting.is_invalid => assessment.add(Refusal, None),
        Outcome::Failed if setting.is_invalid => assessment.error(format!(
            "{replied}. If its own check rejects the input, the adapter must reply `refused`"
        )),
        Outcome::Refused | Outcome::Failed if setting.has_unusual_ssin => assessment.findings.push(rejection()),
        _ if !setting.has_ever_called => assessment.error(
            "the adapter replied, but no request has reached the simulator. Have the software call the `base_url` of each call, and not through a proxy",
        ),
        Outcome::Failed => assessment.error(format!(
            "{replied}, so nothing can be judged. Its log may tell why. Turn off a circuit breaker, if it has one"
        )),
        Outcome::Refused if !setting.is_repeated => assessment.findings.push(rejection()),
        _ if operation.change().is_some() => {
            let impact = "is given the result of a change that the service has not been asked to make.";
            let finding = CurrentState.failure(NO_WRITE, replied, impact);
            assessment.findings.push(finding.explained_by([CurrentState.id(NO_REQUEST)]));
        }
        _ => {
            let impact = "sees what the software remembers or assumes, and not what the service holds now.";
            assessment.findings.push(CurrentState.failure(NO_REQUEST, replied, impact));
        }
    }
}
