//! Checks a response against one of the contract's answers: its status, its error code, its checks and its wording.

use super::{Judgement, NOT_EVALUATED, ParsedResponse, ambiguity, difference, failure, snapshot};
use crate::results::{ACCEPTED, Finding, Place, Redactor, Reversal, Severity, UnprovenRequirement};
use crate::suite::{Answer, Code, OtherAnswer, Status, Text};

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
    let code = answer.code.as_ref();
    if takes(answer.own_statuses(), response) && code.is_none_or(|it| has_any(codes, &it.file.is)) {
        return Fit::Own;
    }
    let fits = |other: &OtherAnswer| {
        let file = &other.file;
        takes(&other.statuses, response)
            && (file.code.is_empty() || has_any(codes, &file.code))
            && (file.when.as_ref()).is_none_or(|it| it.is_true(response) == Ok(true))
    };
    answer
        .others
        .iter()
        .position(fits)
        .map_or(Fit::None, Fit::Other)
}

/// Judges a response as this answer. Each finding has its requirement and the name of its check.
pub fn judge_answer(
    answer: &Answer,
    response: &ParsedResponse<'_>,
    codes: &[String],
    redactor: &Redactor,
) -> Judgement {
    let mut judgement = Judgement::default();
    let other = match fit(answer, response, codes) {
        Fit::Other(index) => answer.others.get(index),
        Fit::Own | Fit::None => None,
    };
    match other {
        Some(other) => judgement.add_other(answer, other, response, codes, redactor),
        None => judgement.add_own(answer, response, codes, redactor),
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

/// Makes the failure for a response whose status is not that of `answer`. Its name says in which way the status is
/// wrong.
fn status_finding(answer: &Answer, response: &ParsedResponse<'_>, codes: &[String]) -> Finding {
    let is_success_due = answer.statuses.iter().all(|it| it.class() == 2);
    let has_code = (answer.code.as_ref()).is_some_and(|it| has_any(codes, &it.file.is));
    let (check, message) = match response.status() / 100 {
        5 => ("server-error", "the service answers with an internal error"),
        2 if is_success_due => ("status", "wrong status"),
        _ if is_success_due => ("refused", "a call that must succeed is refused"),
        2 => (ACCEPTED, "a call that must be refused is accepted"),
        _ if has_code => ("status", "the error code comes with a wrong status"),
        _ => ("other-refusal", "this is not the refusal that is due"),
    };
    let statuses = answer.statuses.iter().map(Status::to_string);
    let due_codes = answer.code.as_ref().map(|it| &it.file.is[..]);
    let expected = with_codes(
        &Vec::from_iter(statuses).join(" or "),
        due_codes.unwrap_or_default(),
    );
    let actual = with_codes(&response.status().to_string(), codes);
    Finding {
        requirement: Some(answer.requirement.clone()),
        check: Some(check.to_owned()),
        reversal: Reversal::of(
            answer.statuses.iter().map(|status| status.class()),
            response.status(),
        ),
        ..difference(
            message,
            &answer.status.span,
            Place::Status,
            expected,
            actual,
        )
    }
}

impl Judgement {
    fn add_own(
        &mut self,
        answer: &Answer,
        response: &ParsedResponse<'_>,
        codes: &[String],
        redactor: &Redactor,
    ) {
        let code = answer.code.as_ref();
        let has_code = code.is_some_and(|it| has_any(codes, &it.file.is));
        let has_status = takes(answer.own_statuses(), response);
        self.tested.push(answer.requirement.clone());
        if !has_status {
            self.findings.push(status_finding(answer, response, codes));
            let has_class = answer
                .statuses
                .iter()
                .any(|it| it.class() == response.status() / 100);
            // The response is another answer altogether, about which this answer's checks say nothing.
            if !code.map_or(has_class && response.status() != 204, |_| has_code) {
                let linked_checks = answer
                    .checks
                    .linked_checks
                    .iter()
                    .map(|it| it.requirement.clone());
                self.blocked.extend(linked_checks.flatten());
                return self.blocked.extend(code.map(|it| it.requirement.clone()));
            }
        }
        self.add(&answer.checks, response, redactor);
        if let Some(code) = code {
            self.add_code(code, response, codes, redactor);
        }
        let is_right = takes(answer.statuses.iter().chain(&answer.accepted), response);
        if has_status && !is_right && (has_code || code.is_none()) {
            let warning = tolerated(answer, answer.status.because.as_ref(), response, codes);
            let check = Some("tolerated-status".to_owned());
            self.findings.insert(0, Finding { check, ..warning });
        }
    }

    fn add_code(
        &mut self,
        code: &Code,
        response: &ParsedResponse<'_>,
        codes: &[String],
        redactor: &Redactor,
    ) {
        let (file, requirement) = (&code.file, &code.requirement);
        // A body without a readable code has a wrong shape, which the schema has already reported.
        if codes.is_empty() && !self.wrong_places.is_empty()
            || self.wrong_places.iter().any(|it| it == "code")
        {
            return self.blocked.push(requirement.clone());
        }
        self.tested.push(requirement.clone());
        let compares = (file.when.as_ref()).is_none_or(|it| it.is_true(response) == Ok(true));
        let finding = if !has_any(codes, &file.is) {
            let actual = if codes.is_empty() {
                "none".to_owned()
            } else {
                codes.join(", ")
            };
            let finding = difference(
                "wrong error code",
                &file.span,
                Place::error_code(),
                file.is.join(" or "),
                actual,
            );
            let check = Some("code".to_owned());
            Some(Finding { check, ..finding })
        } else if self.holds() && compares {
            snapshot::compare(&code.wording, response, redactor).map(|(finding, pending)| {
                self.pending = pending;
                finding
            })
        } else {
            None
        };
        self.findings.extend(finding.map(|it| Finding {
            requirement: Some(requirement.clone()),
            ..it
        }));
    }

    fn add_other(
        &mut self,
        answer: &Answer,
        other: &OtherAnswer,
        response: &ParsedResponse<'_>,
        codes: &[String],
        redactor: &Redactor,
    ) {
        let warning = tolerated(answer, other.file.because.as_ref(), response, codes);
        let unproven = |id| UnprovenRequirement::new(id, &warning.message);
        self.unproven.extend(other.unproven.iter().map(unproven));
        self.tested.push(answer.requirement.clone());
        if other.warns {
            let written = other.statuses.iter().take(1).map(Status::to_string);
            let written: Vec<_> = written.chain(other.file.code.first().cloned()).collect();
            let check = Some(
                other
                    .file
                    .name
                    .clone()
                    .unwrap_or(format!("tolerated-{}", written.join("-"))),
            );
            self.findings.push(Finding { check, ..warning });
        }
        self.add(&other.checks, response, redactor);
    }
}

fn tolerated(
    answer: &Answer,
    because: Option<&Text>,
    response: &ParsedResponse<'_>,
    codes: &[String],
) -> Finding {
    let message = because.map(|it| it.render_message(response));
    let line = because.map_or(&answer.span, |it| &it.span);
    let Finding {
        message, location, ..
    } = failure(message.unwrap_or_default(), line);
    Finding {
        severity: Severity::Warning,
        message,
        location,
        ..status_finding(answer, response, codes)
    }
}

fn takes<'a>(
    statuses: impl IntoIterator<Item = &'a Status>,
    response: &ParsedResponse<'_>,
) -> bool {
    statuses.into_iter().any(|it| it.matches(response.status()))
}

/// Whether any of the codes is wanted, ignoring letter case. A schema checks how a code is spelt.
pub fn has_any(codes: &[String], wanted: &[String]) -> bool {
    let is_wanted = |code: &String| wanted.iter().any(|it| it.eq_ignore_ascii_case(code));
    codes.iter().any(is_wanted)
}

fn with_codes(status: &str, codes: &[String]) -> String {
    match codes {
        [] => status.to_owned(),
        codes => format!("{status} with {}", codes.join(", ")),
    }
}
