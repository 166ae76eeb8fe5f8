//! Judges one response: by the contract if the step names an `answer`, and by the step's own expectations.

use std::mem::take;

use super::running_case::{RunningCase, error_at};
use crate::results::{Exchange, Finding, Phase, Severity};
use crate::runner::ModelResult;
use crate::suite::expect::{self, Judgement, ParsedResponse, failure};
use crate::suite::{Action, Answers, Call, Step, Value};

/// What one response means for its step and for the rest of the case.
#[derive(Default)]
pub struct StepJudgement<'s> {
    pub judgement: Judgement,
    /// The variables that the step sets. A failed step sets them too, since `finally` may need them.
    pub values: Vec<(&'s str, Value)>,
    /// What the model made of the response. Its findings have moved to `judgement`.
    pub by_model: ModelResult,
    /// An earlier deviation has left the patient in a state where another answer is due than the one that the step
    /// tests.
    pub is_in_wrong_state: bool,
    /// The later steps are still worth running.
    pub can_continue: bool,
}

impl StepJudgement<'_> {
    pub fn contradicting(&self) -> impl Iterator<Item = &Finding> {
        let findings = self.judgement.findings.iter();
        findings.filter(|finding| finding.is_among(&self.by_model.contradictions))
    }
}

/// Only reads the case's state, so the judgement can be discarded. Returns `None` if there is no response.
pub fn judge<'s>(
    running: &RunningCase<'_>,
    step: &'s Step,
    call: &Call,
    exchange: &Exchange,
    twin_status: Option<u16>,
) -> Option<StepJudgement<'s>> {
    let variables = running.variables(step.actor.as_deref());
    let response = ParsedResponse::new(exchange, &variables)?;
    let (status, mut judged) = (response.status(), StepJudgement::default());
    let model = running.progress.model.as_ref();
    let result = model.and_then(|model| model.judge(call, exchange, twin_status));
    judged.by_model = result.unwrap_or_default();

    let (mut contract, mut own) = (Judgement::default(), Judgement::default());
    match (&call.expect.answers, judged.by_model.operation) {
        (None, _) => own = expect::judge(call, &response, &running.session.redactor),
        (Some(_), None) => own.findings.push(error_at(
            "the contract has no answer for this method and path; correct them, or remove `answer`",
            &call.expect.file.span,
        )),
        (Some(answers), Some(_)) => {
            (own, judged.is_in_wrong_state) =
                judge_own_checks(running, call, answers, &judged.by_model, &response);
            contract = take(&mut judged.by_model.judgement);
        }
    }
    // Restoring may send a write that the reads say is needless. From then on, a contradiction with those reads
    // proves nothing.
    if running.is_noting_or_restoring && (running.has_written || !call.method.is_safe()) {
        let findings = &mut contract.findings;
        findings.retain(|finding| !finding.is_among(&judged.by_model.contradictions));
    }
    let is_as_planned = contract.holds() && !judged.is_in_wrong_state;

    // A step's variables come from the response that its `expect` judges, and not from the twin's.
    let is_twin = matches!(&step.action, Action::Call(own) if !std::ptr::eq(&**own, call));
    let mut missed = Vec::new();
    if !is_twin {
        (judged.values, missed) = take_values(step, &response);
    }
    let has_all_values = missed.is_empty();
    // A capture that found nothing is only reported if the response was otherwise right. After a wrong response, it
    // would repeat that failure.
    let mut expectations = call.expectations();
    if is_as_planned && expectations.any(|expected| expected.accepts_status(status)) {
        own.findings.extend(missed);
    }
    let by_contract = call.expect.answers.is_some().then_some(&contract);
    own.add_ambiguities(&response, by_contract, || Finding {
        requirement: call.expect.requirement.clone(),
        ..failure("", &call.expect.file.span)
    });

    // The later steps can still test their own requirements if the request did what the case needs of it.
    let is_isolated = |failure: &Finding| {
        failure.severity == Severity::Failure
            && failure.requirement.is_some()
            && running.phase != Phase::SetUp
            && call.expect.accepts_class_of(status)
    };
    let is_error = |finding: &Finding| finding.severity == Severity::Error;
    judged.can_continue = (has_all_values || own.holds() && is_as_planned)
        && own.failures().all(is_isolated)
        && !contract.failures().any(is_error);

    for finding in &mut own.findings {
        // An error is no deviation, and neither is a check that only serves to note or restore a patient.
        if is_error(finding) || running.is_noting_or_restoring && finding.requirement.is_none() {
            continue;
        }
        if let ([only], Phase::Test) = (&running.case.covers[..], running.phase) {
            finding.requirement.get_or_insert_with(|| only.clone());
        }
        let case_name = || running.case.stem.replace("::", ".");
        let owner = call.owner.clone().unwrap_or_else(case_name);
        match judged.by_model.operation {
            Some(operation) => finding.identify(&owner, operation),
            None => finding.identify(&owner, &operation_of(step, call)),
        }
    }
    contract.absorb(own);
    contract.note_answer(exchange);
    judged.judgement = contract;
    Some(judged)
}

/// Runs the step's own checks if the response is the answer that they are written for. Also returns
/// whether the patient is in a state in which that answer cannot be due.
fn judge_own_checks(
    running: &RunningCase<'_>,
    call: &Call,
    Answers { names, .. }: &Answers,
    result: &ModelResult,
    response: &ParsedResponse<'_>,
) -> (Judgement, bool) {
    let is_named = |name: &&str| names.is_empty() || names.iter().any(|named| named == name);
    let is_in_wrong_state = !result.due.iter().any(is_named);
    let mut own = Judgement::default();
    // If the service has done nothing wrong so far, the case itself failed to set that state up.
    if is_in_wrong_state && result.judgement.holds() && running.first_deviation().is_none() {
        let cause = format!(
            "the step is about the answer `{}`, but the service gives `{}`, as it may; the patient is not in the state that the case needs",
            names.join("` or `"),
            result.answer
        );
        own.findings.push(error_at(cause, &call.expect.file.span));
    } else if result.has_own_status && is_named(&result.answer) {
        let redactor = &running.session.redactor;
        own = expect::judge_after_contract(&result.judgement, &call.expect, response, redactor);
    } else {
        own.blocked
            .extend(call.named_requirements().map(str::to_owned));
    }
    (own, is_in_wrong_state)
}

/// Names an operation by its method and path: `post-items` for a POST to `/items/{{ id }}`.
fn operation_of(step: &Step, call: &Call) -> String {
    let request = step.file.request.as_ref();
    let outline = request.and_then(|request| Some(request.path.as_ref()?.outline()));
    let outline = outline.unwrap_or_default();
    let segments = outline.split('?').next().unwrap_or_default().split('/');
    let is_letter = |c: char| c.is_alphabetic() || "-_".contains(c);
    let mut words = vec![call.method.as_str()];
    words.extend(segments.filter(|word| word.len() > 1 && word.chars().all(is_letter)));
    words.join("-").to_lowercase()
}

/// Returns the variables of `capture` and `set`, and a failure for each one that has no value.
fn take_values<'s>(
    step: &'s Step,
    response: &ParsedResponse<'_>,
) -> (Vec<(&'s str, Value)>, Vec<Finding>) {
    let (mut values, mut missed) = (Vec::new(), Vec::new());
    let mut miss = |name: &str, finding| {
        let check = Some(format!("variable-{name}"));
        missed.push(Finding { check, ..finding });
    };
    for (name, path) in step.file.capture.iter() {
        match &response.values_at(&path.query)[..] {
            [] => {
                let (variable, source) = (&name.value, &path.source);
                let cause = format!("the capture `{variable}` matches nothing at {source}");
                miss(name, failure(cause, &path.span));
            }
            [only] if !path.source.contains('*') => values.push((name.as_str(), only.clone())),
            all => values.push((name.as_str(), all.to_vec().into())),
        }
    }
    for (name, data) in step.file.set.iter() {
        match data.value(&(&values[..], response)) {
            Ok(value) => values.push((name.as_str(), value)),
            Err(cause) => miss(name, failure(cause, &data.span)),
        }
    }
    (values, missed)
}
