//! Judges the requests that the software sent during one call, and picks those that its reply may
//! rest on.

use std::collections::HashSet;
use std::time::Instant;

use http::header::AUTHORIZATION;
use jiff::SignedDuration;

use super::assessment::Assessment;
use super::assessment::ClientRequirement::{FewRetries, RightCall, TimeOut};
use super::compare::{Setting, without_request};
use super::incoming::IncomingRequest;
use super::meaning::{Answer, Meaning};
use super::memory::CallMemory;
use super::protocol::Call;
use super::rules::{self, Outcome, RuleInput};
use crate::consent::model::BASE_PATH;
use crate::consent::simulator::{Delivery, Recorded, credentials};
use crate::results::ssin::Ssin;
use crate::results::{Finding, Redactor, Severity, deviation_id};

/// More answered requests for one call than this give a warning: a first try and five more.
const MOST_ATTEMPTS: usize = 6;

/// One request of the call.
struct Sent<'a> {
    recorded: &'a Recorded,
    incoming: IncomingRequest,
    /// This is `None` if the request is none of the four operations.
    answer: Option<Answer>,
    flaw: Option<Flaw>,
}

/// Why the answer to a request says nothing about the call.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Flaw {
    /// The request has the token of an earlier call.
    KeptToken,
    OtherToken,
    OtherPatient,
    /// The call was valid, and the service refused what the software made of it.
    Spoilt,
}

/// Returns the answers that the reply is to be compared with. Returns `None` if the requests were
/// so wrong that the reply does not matter.
pub fn judge(
    call: &Call,
    setting: Setting,
    recorded: &[Recorded],
    earlier_tokens: &HashSet<String>,
    redactor: &Redactor,
    assessment: &mut Assessment,
) -> Option<Vec<Answer>> {
    let read = |recorded| Sent::read(recorded, call, setting, earlier_tokens, redactor);
    let requests: Vec<Sent<'_>> = recorded.iter().map(read).collect();
    let is_right = |sent: &&Sent<'_>| sent.answer.is_some() && sent.flaw.is_none();
    let for_operation = |sent: &&Sent<'_>| sent.incoming.operation() == Some(call.operation);
    // A wrong request that the software made up for is judged as in `watch`.
    let has_recovered = requests
        .iter()
        .filter(is_right)
        .any(|sent| for_operation(&sent));
    apply_rules(call, setting, &requests, has_recovered, assessment);
    // A request that came again may be a reload, a poll or a second click, and no retry.
    if !setting.is_by_hand {
        judge_patience(call, &requests, assessment);
    }

    if let Some(finding) = requests.iter().find_map(|sent| sent.unasked_write(call)) {
        assessment.findings.push(finding);
        return None;
    }
    // A read for another patient may be the software's own work in the background.
    let is_wrong = |sent: &&Sent<'_>| {
        let is_background = sent.flaw == Some(Flaw::OtherPatient) && !for_operation(sent);
        sent.incoming.request.is_none() || sent.flaw.is_some() && !is_background
    };
    if !has_recovered && let Some(wrong) = requests.iter().rfind(is_wrong) {
        assessment
            .findings
            .extend(wrong.finding(assessment.has_failure()));
        return None;
    }
    let right = requests.into_iter().filter(|sent| sent.flaw.is_none());
    Some(right.filter_map(|sent| sent.answer).collect())
}

impl<'a> Sent<'a> {
    fn read(
        recorded: &'a Recorded,
        call: &Call,
        setting: Setting,
        earlier_tokens: &HashSet<String>,
        redactor: &Redactor,
    ) -> Self {
        let incoming =
            IncomingRequest::parse(&recorded.head, BASE_PATH, SignedDuration::ZERO, redactor);
        let page_size = incoming
            .request
            .as_ref()
            .and_then(|request| request.page_limit());
        let answer = incoming
            .operation()
            .map(|operation| Answer::of(operation, page_size, recorded));
        let header = recorded.head.headers().get(AUTHORIZATION);
        let token = header.and_then(|value| credentials("bearer", value.to_str().ok()?));
        // The patient's state explains these codes. Any other refusal is about the request.
        let is_bad_request = answer.as_ref().is_some_and(|answer| match answer.meaning {
            Meaning::Refusal => {
                answer.status != Some(409)
                    && !answer
                        .codes
                        .iter()
                        .any(|code| code == "BIZ001" || code == "BIZ004")
            }
            Meaning::Denial => true,
            _ => false,
        });
        // Software may tidy an SSIN. If it mangles an invalid one, the service still refuses it.
        let is_for_patient = incoming.patient == call.patient
            || Ssin::parse_typed(&call.patient).is_ok_and(|tidy| incoming.patient == tidy.as_str())
            || Ssin::parse(&call.patient).is_err() && is_bad_request;
        let flaw = match token {
            Some(token) if token != call.token && earlier_tokens.contains(token) => {
                Some(Flaw::KeptToken)
            }
            None => Some(Flaw::OtherToken),
            Some(token) if token != call.token && !setting.is_by_hand => Some(Flaw::OtherToken),
            _ if !is_for_patient => Some(Flaw::OtherPatient),
            _ if is_bad_request && !setting.is_invalid && !recorded.is_disturbed => {
                Some(Flaw::Spoilt)
            }
            _ => None,
        };
        let flaw = answer.as_ref().and(flaw);
        Self {
            recorded,
            incoming,
            answer,
            flaw,
        }
    }

    fn unasked_write(&self, call: &Call) -> Option<Finding> {
        let answer = self.answer.as_ref()?;
        let write = answer.operation.change()?.operation();
        let message = if write != call.operation {
            format!(
                "the software was asked for {}, and sent {write}",
                call.operation
            )
        } else if self.flaw == Some(Flaw::OtherPatient)
            && Ssin::parse(&self.incoming.patient).is_ok()
        {
            return Some(other_patient());
        } else {
            return None;
        };
        let finding = RightCall.failure(
            "other-write",
            message,
            "has their consent changed without asking for it.",
        );
        // A write that the software did not wait for arrives during the next call.
        Some(finding.explained_by(without_request()))
    }

    /// Returns the failure for this wrong request, unless `is_explained` by a rule on requests.
    fn finding(&self, is_explained: bool) -> Option<Finding> {
        let of_rule = |rule: &str, check, message| Finding {
            requirement: Some(rule.to_owned()),
            deviation: Some(deviation_id(rule, "any", check)),
            impact: Some(NO_ACCESS.to_owned()),
            ..Finding::new(Severity::Failure, message)
        };
        let has_token = self.incoming.token.is_some();
        Some(match self.flaw? {
            Flaw::KeptToken => of_rule("client-token-current", "kept", "the software sent the token of an earlier call, and not the one that it was given"),
            Flaw::OtherToken if has_token => of_rule("client-token-sent", "altered", "the software did not send the token as it was given"),
            Flaw::OtherPatient if Ssin::parse(&self.incoming.patient).is_ok() => other_patient(),
            _ if is_explained => return None,
            _ => RightCall.failure("refused", "the call was valid, and the service refused the request that the software made of it", NO_ACCESS),
        })
    }
}

const NO_ACCESS: &str = "cannot see or change their consent.";

fn other_patient() -> Finding {
    let message = "the software's request was for another patient than the call";
    let finding = RightCall.failure(
        "other-patient",
        message,
        "may see or change someone else's consent.",
    );
    finding.explained_by(without_request())
}

fn apply_rules(
    call: &Call,
    setting: Setting,
    requests: &[Sent<'_>],
    has_recovered: bool,
    assessment: &mut Assessment,
) {
    let mut memory = CallMemory::default();
    for Sent {
        recorded,
        incoming,
        flaw,
        ..
    } in requests
    {
        let status = recorded
            .exchange
            .response
            .as_ref()
            .map(|response| response.status);
        let outcome = match status {
            _ if !has_recovered && (flaw.is_some() || incoming.request.is_none()) => Outcome::Fatal,
            Some(200..300) => Outcome::Accepted,
            Some(400..500) => Outcome::Refused,
            _ => Outcome::Unknown,
        };
        let input = RuleInput {
            incoming,
            prior_calls: memory.prior_calls(incoming),
            outcome,
            answer: None,
        };
        for (id, result) in rules::apply(&input) {
            let is_provoked = match id {
                "client-ssin-valid" => Ssin::parse(&call.patient).is_err(),
                "client-page-size-positive" => call.page_size.is_some_and(|size| size < 1),
                _ => false,
            };
            let is_new = |finding: &Finding| {
                assessment.findings.iter().all(|known| {
                    known.deviation != finding.deviation || known.severity < finding.severity
                })
            };
            match result {
                Ok(()) => assessment.held.push(id),
                Err(finding) if is_provoked || !is_new(&finding) => {}
                Err(mut finding) => {
                    if outcome == Outcome::Fatal && finding.is_failure(false) {
                        finding.impact = Some(NO_ACCESS.to_owned());
                    }
                    // A token in the URL is an unknown parameter too, and may be missing from its header.
                    if incoming.has_token_in_url()
                        && ["client-token-sent", "client-known-parameters"].contains(&id)
                    {
                        finding.part_of.push(rules::TOKEN_IN_URL.to_owned());
                    }
                    assessment.findings.push(*finding);
                }
            }
        }
        // A write that came again may be the person's second click, so none is remembered.
        if setting.is_by_hand {
            continue;
        }
        let delivered = if recorded.delivery == Delivery::Whole {
            status
        } else {
            None
        };
        memory.note_answer(incoming, delivered, Instant::now());
        // Unlike a proxy, a scenario sees the call end. So giving up after a lost write keeps the rule too.
        if memory.prior_calls(incoming).lost_write.is_some() {
            assessment.held.push("client-no-blind-resend");
        }
    }
}

/// Judges how long the software waited for an answer, and how often it tried again.
fn judge_patience(call: &Call, requests: &[Sent<'_>], assessment: &mut Assessment) {
    let has = |delivery| {
        requests
            .iter()
            .any(|sent| sent.recorded.delivery == delivery)
    };
    if has(Delivery::Outwaited) {
        let message = format!(
            "the service did not answer, and the software was still waiting long after its `timeout_ms` of {}",
            call.timeout.as_millis()
        );
        assessment.findings.push(TimeOut.warning(
            "waits",
            message,
            "may wait for a long time when the service hangs.",
        ));
    } else if has(Delivery::Withheld) {
        assessment.add(TimeOut, None);
    }
    // HTTP libraries repeat a request on a closed connection by themselves, so those do not count.
    let answers = requests.iter().flat_map(|sent| &sent.answer);
    let answers: Vec<_> = answers
        .filter(|answer| answer.operation == call.operation && answer.status.is_some())
        .collect();
    if answers.len() > MOST_ATTEMPTS {
        let message = format!(
            "the software sent {} {} times in a row for one call",
            call.operation,
            answers.len()
        );
        assessment.findings.push(FewRetries.warning(
            "many",
            message,
            "waits while the software adds to the load of a service that is in trouble.",
        ));
    } else if answers.iter().any(|answer| answer.is_unusable()) {
        assessment.add(FewRetries, None);
    }
}
