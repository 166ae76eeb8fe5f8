//! Checks a response against one of the contract's answers: its status, its error code, its checks and its wording.

use super::parts::wrong_status;
use super::{Judgement, NOT_EVALUATED, ParsedResponse, ambiguity, difference, failure, snapshot};
use crate::results::{ACCEPTED, Finding, Place, Redactor, Severity, UnprovenRequirement};
use crate::suite::{Answer, Code, Expr, OtherAnswer, Status, Text};

/// Whether a response is the contract's answer, going by its status and its error code alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fit {
    Own,
    /// The response is the alternative at this index, which passes in the answer's place.
    Other(usize),
    None,
}

/// Compares a response with an answer. `codes` are the error codes in the response's body.
pub fn fit(answer: &Answer, response: &ParsedResponse<'_>, codes: &[String]) -> Fit {
    let is_status = |status: &Status| status.matches(response.status());
    if answer.own_statuses().any(is_status) && has_code(answer, codes) != Some(false) {
        return Fit::Own;
    }
    let other = answer.others.iter().position(|other| {
        other.statuses.iter().any(is_status)
            && (other.file.code.is_empty() || has_any(codes, &other.file.code))
            && applies(other.file.when.as_ref(), response)
    });
    other.map_or(Fit::None, Fit::Other)
}

/// Judges a response as this answer. Each finding has its requirement and the name of its check.
pub fn judge_answer(
    answer: &Answer,
    response: &ParsedResponse<'_>,
    codes: &[String],
    redactor: &Redactor,
) -> Judgement {
    let comparison = Comparison {
        answer,
        response,
        codes,
        redactor,
    };
    let mut judgement = Judgement::default();
    judgement.tested.push(answer.requirement.clone());
    match fit(answer, response, codes) {
        Fit::Other(index) => comparison.judge_other(&answer.others[index], &mut judgement),
        Fit::Own | Fit::None => comparison.judge_own(&mut judgement),
    }
    judgement.add_ambiguous(ambiguity::of_read_headers(response), || Finding {
        requirement: Some(answer.requirement.clone()),
        ..failure("", &answer.span)
    });
    for finding in &mut judgement.findings {
        // A check that cannot be evaluated is a mistake in the contract, and not in the service.
        if finding.check.as_deref() == Some(NOT_EVALUATED) {
            finding.severity = Severity::Error;
        }
    }
    judgement
}

/// A response, and the answer that is due.
struct Comparison<'a> {
    answer: &'a Answer,
    response: &'a ParsedResponse<'a>,
    codes: &'a [String],
    redactor: &'a Redactor,
}

impl Comparison<'_> {
    fn judge_own(&self, judgement: &mut Judgement) {
        let (answer, status) = (self.answer, self.response.status());
        let has_code = has_code(answer, self.codes);
        let has_status = answer.own_statuses().any(|own| own.matches(status));
        if !has_status {
            judgement.findings.push(self.status_finding());
            let has_class = answer
                .statuses
                .iter()
                .any(|due| due.class() == status / 100);
            // The response is another answer altogether, about which this answer's checks say nothing.
            if !has_code.unwrap_or(has_class && status != 204) {
                let checks = answer.checks.linked_checks.iter();
                let of_checks = checks.filter_map(|check| check.requirement.clone());
                let of_code = answer.code.iter().map(|code| code.requirement.clone());
                judgement.blocked.extend(of_checks.chain(of_code));
                return;
            }
        }
        judgement.add(&answer.checks, self.response, self.redactor);
        if let Some(code) = &answer.code {
            self.judge_code(code, judgement);
        }
        let mut right = answer.statuses.iter().chain(&answer.accepted);
        if has_status && !right.any(|due| due.matches(status)) && has_code != Some(false) {
            let warning = self.tolerated(answer.status.because.as_ref(), "tolerated-status");
            judgement.findings.insert(0, warning);
        }
    }

    fn judge_code(&self, code: &Code, judgement: &mut Judgement) {
        let (file, codes, wrong) = (&code.file, self.codes, &judgement.wrong_places);
        // A body without a readable code has a wrong shape, which the schema has already reported.
        if codes.is_empty() && !wrong.is_empty() || wrong.iter().any(|place| place == "code") {
            judgement.blocked.push(code.requirement.clone());
            return;
        }
        judgement.tested.push(code.requirement.clone());
        let compares = applies(file.when.as_ref(), self.response);
        let mut finding = if !has_any(codes, &file.is) {
            let actual = match codes {
                [] => "none".to_owned(),
                _ => codes.join(", "),
            };
            let (at, expected) = (Place::error_code(), file.is.join(" or "));
            Finding {
                check: Some("code".to_owned()),
                ..difference("wrong error code", &file.span, at, expected, actual)
            }
        } else if judgement.holds()
            && compares
            && let Some((finding, pending)) =
                snapshot::compare(&code.wording, self.response, self.redactor)
        {
            judgement.pending = pending;
            finding
        } else {
            return;
        };
        finding.requirement = Some(code.requirement.clone());
        judgement.findings.push(finding);
    }

    fn judge_other(&self, other: &OtherAnswer, judgement: &mut Judgement) {
        let file = &other.file;
        let name = file.name.clone().unwrap_or_else(|| {
            let status = other.statuses.first().map(Status::to_string);
            let words: Vec<_> = status
                .into_iter()
                .chain(file.code.first().cloned())
                .collect();
            format!("tolerated-{}", words.join("-"))
        });
        let warning = self.tolerated(file.because.as_ref(), &name);
        let unproven = |id| UnprovenRequirement::new(id, &warning.message);
        judgement
            .unproven
            .extend(other.unproven.iter().map(unproven));
        if other.warns {
            judgement.findings.push(warning);
        }
        judgement.add(&other.checks, self.response, self.redactor);
    }

    /// Makes the failure for a wrong status. Its name says in which way the status is wrong.
    fn status_finding(&self) -> Finding {
        let (answer, status) = (self.answer, self.response.status());
        let is_success_due = answer.statuses.iter().all(|due| due.class() == 2);
        let has_code = has_code(answer, self.codes) == Some(true);
        let (check, message) = match status / 100 {
            5 => ("server-error", "the service answers with an internal error"),
            2 if is_success_due => ("status", "wrong status"),
            _ if is_success_due => ("refused", "a call that must succeed is refused"),
            2 => (ACCEPTED, "a call that must be refused is accepted"),
            _ if has_code => ("status", "the error code comes with a wrong status"),
            _ => ("other-refusal", "this is not the refusal that is due"),
        };
        let finding = wrong_status(message, &answer.status.span, &answer.statuses, status);
        let due_codes = answer.code.as_ref().map_or(&[][..], |code| &code.file.is);
        Finding {
            requirement: Some(answer.requirement.clone()),
            check: Some(check.to_owned()),
            expected: finding.expected.map(|due| with_codes(due, due_codes)),
            actual: finding.actual.map(|actual| with_codes(actual, self.codes)),
            ..finding
        }
    }

    fn tolerated(&self, because: Option<&Text>, check: &str) -> Finding {
        let message = because.map(|text| text.render_message(self.response));
        let line = because.map_or(&self.answer.span, |text| &text.span);
        Finding {
            severity: Severity::Warning,
            message: message.unwrap_or_default(),
            location: Some(line.location()),
            check: Some(check.to_owned()),
            ..self.status_finding()
        }
    }
}

fn applies(when: Option<&Expr>, response: &ParsedResponse<'_>) -> bool {
    when.is_none_or(|when| when.is_true(response) == Ok(true))
}

/// Whether the answer's error code is among `codes`, or `None` if the answer has no code.
fn has_code(answer: &Answer, codes: &[String]) -> Option<bool> {
    Some(has_any(codes, &answer.code.as_ref()?.file.is))
}

/// Whether any of the codes is wanted, ignoring letter case. A schema checks how a code is spelt.
pub fn has_any(codes: &[String], wanted: &[String]) -> bool {
    let is_wanted = |code: &String| wanted.iter().any(|due| due.eq_ignore_ascii_case(code));
    codes.iter().any(is_wanted)
}

fn with_codes(status: String, codes: &[String]) -> String {
    match codes {
        [] => status,
        codes => format!("{status} with {}", codes.join(", ")),
    }
}
