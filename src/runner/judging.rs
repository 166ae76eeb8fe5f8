//! Judges one response: by the contract if the step names an `answer`, and by the step's own expectations.

use std::mem::take;
use std::sync::Arc;

use super::running_case::RunningCase;
use super::{Model, ModelResult, Recency};
use crate::results::{Exchange, Finding, Phase, Severity};
use crate::suite::expect::{self, Judgement, ParsedResponse, failure};
use crate::suite::{Action, Answers, Call, Step, Value};

/// What one response means for its step and for the rest of the case.
pub struct StepJudgement<'s> {
    pub judgement: Judgement,
    /// The variables that the step sets. A failed step sets them too, since `finally` may need them.
    pub values: Vec<(&'s str, Value)>,
    pub model: Option<Arc<dyn Model>>,
    /// An earlier deviation has left the patient in a state where another answer is due than the one that the step
    /// tests.
    pub is_off_course: bool,
    /// The later steps are still worth running.
    pub goes_on: bool,
    /// This field and the next three come from the model. The operation is `None` for a request that the model does not
    /// know.
    pub operation: Option<&'static str>,
    pub expected: Option<&'static str>,
    pub contradictions: Vec<String>,
    pub recency: Recency,
}

impl StepJudgement<'_> {
    pub fn contradicting(&self) -> impl Iterator<Item = &Finding> {
        let findings = self.judgement.findings.iter();
        findings.filter(|it| it.is_among(&self.contradictions))
    }
}

/// Judges the responses to one call. It only reads the case's state, so a judgement can be discarded.
pub struct CallJudge<'r, 's> {
    pub running: &'r RunningCase<'r>,
    pub step: &'s Step,
    pub call: &'r Call,
}

impl<'s> CallJudge<'_, 's> {
    pub fn judge(
        &self,
        exchange: &Exchange,
        twin_status: Option<u16>,
    ) -> Option<StepJudgement<'s>> {
        let (step, call) = (self.step, self.call);
        let variables = self.running.variables(step.actor.as_deref());
        let response = ParsedResponse::new(exchange, &variables)?;
        let judged =
            (self.running.model.as_ref()).and_then(|it| it.judge(call, exchange, twin_status));
        let (mut result, model) = judged.unzip();
        let known_operation = result.as_ref().map(|result| result.operation);
        let expected = (result.as_ref()).and_then(|result| result.due.first().copied());
        let (contradictions, recency) = (result.as_mut())
            .map(|it| (take(&mut it.contradictions), take(&mut it.recency)))
            .unwrap_or_default();
        let (mut judgement, mut own, is_off_course) = match &call.expect.answers {
            Some(answers) => self.by_contract(answers, result, &response),
            None => (
                Judgement::default(),
                expect::judge(call, &response, &self.running.context.redactor),
                false,
            ),
        };
        // Restoring may send a write that the reads say is needless. From then on, a contradiction with those reads
        // proves nothing.
        if self.running.is_upkeep() && (self.running.has_written || !call.method.is_safe()) {
            judgement
                .findings
                .retain(|it| !it.is_among(&contradictions));
        }
        // A step's variables come from the response that its `expect` judges, and not from the twin's.
        let is_twin = matches!(&step.action, Action::Call(own) if !std::ptr::eq(&**own, call));
        let (values, missed) = if is_twin {
            Default::default()
        } else {
            take_values(step, &response)
        };
        let is_complete = missed.is_empty();
        // A capture that found nothing is only reported if the response was otherwise right. After a wrong response, it
        // would repeat that failure.
        if judgement.holds()
            && !is_off_course
            && call
                .expectations()
                .any(|it| it.accepts_status(response.status()))
        {
            own.findings.extend(missed);
        }
        let contract = call.expect.answers.as_ref().map(|_| &judgement);
        own.add_ambiguities(&response, contract, || Finding {
            requirement: call.expect.requirement.clone(),
            ..failure("", &call.expect.file.span)
        });
        let lets_case_go_on = |finding: &Finding| {
            finding.severity == Severity::Failure
                && finding.requirement.is_some()
                && self.running.phase != Phase::SetUp
                && call.expect.accepts_class_of(response.status())
        };
        let goes_on = (is_complete || own.holds() && judgement.holds() && !is_off_course)
            && own.failures().all(lets_case_go_on)
            && judgement
                .failures()
                .all(|it| it.severity != Severity::Error);
        for finding in &mut own.findings {
            let operation = known_operation.map_or_else(|| operation_of(step, call), str::to_owned);
            self.identify(finding, &operation);
        }
        judgement.absorb(own);
        judgement.note_answer(exchange);
        Some(StepJudgement {
            judgement,
            values,
            model,
            is_off_course,
            goes_on,
            operation: known_operation,
            expected,
            contradictions,
            recency,
        })
    }

    /// Returns the contract's judgement, the step's own judgement, and whether the case is off course.
    fn by_contract(
        &self,
        answers: &Answers,
        result: Option<ModelResult>,
        response: &ParsedResponse<'_>,
    ) -> (Judgement, Judgement, bool) {
        let (call, mut own) = (self.call, Judgement::default());
        let mistake = |cause: String| Finding {
            severity: Severity::Error,
            ..failure(cause, &call.expect.file.span)
        };
        let Some(result) = result else {
            let cause = "the contract has no answer for this method and path; correct them, or remove `answer`";
            own.findings.push(mistake(cause.to_owned()));
            return (Judgement::default(), own, false);
        };
        let is_named =
            |name: &&str| answers.names.is_empty() || answers.names.iter().any(|it| it == name);
        let is_off_course = !result.due.iter().any(is_named);
        if is_off_course && result.judgement.holds() && self.running.first_deviation().is_none() {
            own.findings.push(mistake(format!(
                "the step is about the answer `{}`, but the service gives `{}`, as it may; the patient is not in the state that the case needs",
                answers.names.join("` or `"),
                result.answer
            )));
        } else if result.is_that_answer && is_named(&result.answer) {
            own = expect::judge_beside(
                &result.judgement,
                &call.expect,
                response,
                &self.running.context.redactor,
            );
        } else {
            own.blocked
                .extend(call.named_requirements().map(str::to_owned));
        }
        (result.judgement, own, is_off_course)
    }

    /// Gives a finding its deviation id. An error gets none, and neither does a check that only serves to note or
    /// restore a patient.
    fn identify(&self, finding: &mut Finding, operation: &str) {
        if finding.severity == Severity::Error
            || self.running.is_upkeep() && finding.requirement.is_none()
        {
            return;
        }
        if let ([only], Phase::Test) = (&self.running.case.covers[..], self.running.phase) {
            finding.requirement.get_or_insert_with(|| only.clone());
        }
        let owner = self
            .call
            .owner
            .clone()
            .unwrap_or_else(|| self.running.case.stem.replace("::", "."));
        finding.identify(&owner, operation);
    }
}

/// Names an operation by its method and path: `post-items` for a POST to `/items/{{ id }}`.
fn operation_of(step: &Step, call: &Call) -> String {
    let path = step.file.request.as_ref().and_then(|it| it.path.as_ref());
    let outline = path.map(|it| it.outline()).unwrap_or_default();
    let segments = outline.split('?').next().unwrap_or_default().split('/');
    let is_word =
        |it: &&str| it.len() > 1 && it.chars().all(|c| c.is_alphabetic() || "-_".contains(c));
    let words = [call.method.as_str()]
        .into_iter()
        .chain(segments.filter(is_word));
    Vec::from_iter(words).join("-").to_lowercase()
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
