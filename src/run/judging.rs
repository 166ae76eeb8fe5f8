//! What one answer comes to: by the contract if the step names an `answer`, and by the step's own expectations.

use std::mem::take;
use std::sync::Arc;

use super::step::Runner;
use super::{Model, ModelResult, Recency};
use crate::expect::{self, Judgement, ParsedResponse, failure};
use crate::results::{Exchange, Finding, Phase, Severity};
use crate::suite::{Action, Answers, Call, Step, Value};

pub struct Judged<'s> {
    pub judgement: Judgement,
    /// The step's variables: a failed step's too, since `finally` may need them.
    pub values: Vec<(&'s str, Value)>,
    pub model: Option<Arc<dyn Model>>,
    /// An earlier deviation has brought the case where another answer is due than the step is about.
    pub is_off_course: bool,
    /// The later steps still mean something.
    pub goes_on: bool,
    /// These three are the model's, and `operation` is `None` for a call that it does not know.
    pub operation: Option<&'static str>,
    pub contradictions: Vec<String>,
    pub recency: Recency,
}

impl Judged<'_> {
    pub fn contradicting(&self) -> impl Iterator<Item = &Finding> {
        let findings = self.judgement.findings.iter();
        findings.filter(|it| it.is_among(&self.contradictions))
    }
}

impl Runner<'_> {
    pub(super) fn judge<'s>(
        &self,
        step: &'s Step,
        call: &Call,
        exchange: &Exchange,
        twin_status: Option<u16>,
    ) -> Option<Judged<'s>> {
        let variables = self.variables(step.actor.as_deref());
        let seen = ParsedResponse::new(exchange, &variables)?;
        let ruled = (self.model.as_ref()).and_then(|it| it.judge(call, exchange, twin_status));
        let (mut ruling, model) = ruled.unzip();
        let known_operation = ruling.as_ref().map(|it| it.operation);
        let operation = known_operation.map_or_else(|| operation_of(step, call), str::to_owned);
        let (contradictions, recency) = (ruling.as_mut())
            .map(|it| (take(&mut it.contradictions), take(&mut it.recency)))
            .unwrap_or_default();
        let (mut judgement, mut own, is_off_course) = match &call.expect.answers {
            Some(answers) => self.by_contract(call, answers, ruling, &seen),
            None => (
                Judgement::default(),
                expect::judge(call, &seen, &self.session.redactor),
                false,
            ),
        };
        // Restoring may send a write that the reads say is needless, so from there on nothing follows from them.
        if self.is_upkeep && (self.has_written || !call.method.is_safe()) {
            judgement
                .findings
                .retain(|it| !it.is_among(&contradictions));
        }
        // A step's variables come from the answer that its `expect` judges, and not from the twin's.
        let is_twin = matches!(&step.action, Action::Call(own) if !std::ptr::eq(&**own, call));
        let (values, missed) = if is_twin {
            Default::default()
        } else {
            take_values(step, &seen)
        };
        let is_complete = missed.is_empty();
        // After a wrong answer, all of these are only its echo.
        if judgement.holds()
            && !is_off_course
            && call.expectations().any(|it| it.takes(seen.status()))
        {
            own.findings.extend(missed);
        }
        let contract = call.expect.answers.as_ref().map(|_| &judgement);
        own.add_ambiguities(&seen, contract, || Finding {
            requirement: call.expect.requirement.clone(),
            ..failure("", &call.expect.file.span)
        });
        let may_pass = |finding: &Finding| {
            finding.severity == Severity::Failure
                && finding.requirement.is_some()
                && self.phase != Phase::SetUp
                && call.expect.takes_class_of(seen.status())
        };
        let goes_on = (is_complete || own.holds() && judgement.holds() && !is_off_course)
            && own.failures().all(may_pass)
            && judgement
                .failures()
                .all(|it| it.severity != Severity::Error);
        own.findings
            .iter_mut()
            .for_each(|it| self.identify(it, call, &operation));
        judgement.absorb(own);
        Some(Judged {
            judgement,
            values,
            model,
            is_off_course,
            goes_on,
            operation: known_operation,
            contradictions,
            recency,
        })
    }

    /// The contract's judgement, the step's own, and whether the case is off its course.
    fn by_contract(
        &self,
        call: &Call,
        answers: &Answers,
        ruling: Option<ModelResult>,
        seen: &ParsedResponse<'_>,
    ) -> (Judgement, Judgement, bool) {
        let mut own = Judgement::default();
        let mistake = |cause: String| Finding {
            severity: Severity::Error,
            ..failure(cause, &call.expect.file.span)
        };
        let Some(ruling) = ruling else {
            let cause = "the contract has no answer for this method and path; correct them, or remove `answer`";
            own.findings.push(mistake(cause.to_owned()));
            return (Judgement::default(), own, false);
        };
        let is_named =
            |name: &&str| answers.names.is_empty() || answers.names.iter().any(|it| it == name);
        let is_off_course = !ruling.due.iter().any(is_named);
        if is_off_course && ruling.judgement.holds() && self.first_deviation().is_none() {
            own.findings.push(mistake(format!(
                "the step is about the answer `{}`, but the service gives `{}`, as it may; the patient is not in the state that the case needs",
                answers.names.join("` or `"),
                ruling.answer
            )));
        } else if ruling.is_that_answer && is_named(&ruling.answer) {
            own = expect::judge_beside(
                &ruling.judgement,
                &call.expect,
                seen,
                &self.session.redactor,
            );
        } else {
            own.hindered.extend(call.tied().map(str::to_owned));
        }
        (ruling.judgement, own, is_off_course)
    }

    /// What the upkeep asks for itself is about a patient, and no deviation.
    fn identify(&self, finding: &mut Finding, call: &Call, operation: &str) {
        if finding.severity == Severity::Error || self.is_upkeep && finding.requirement.is_none() {
            return;
        }
        if let ([only], Phase::Test) = (&self.case.covers[..], self.phase) {
            finding.requirement.get_or_insert_with(|| only.clone());
        }
        let owner = call
            .owner
            .clone()
            .unwrap_or_else(|| self.case.stem.replace("::", "."));
        finding.identify(&owner, operation);
    }
}

/// `post-items` for a POST to `/items/{{ id }}`.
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

/// The variables of `capture` and `set`, and a failure for each that has no value.
fn take_values<'s>(
    step: &'s Step,
    seen: &ParsedResponse<'_>,
) -> (Vec<(&'s str, Value)>, Vec<Finding>) {
    let (mut values, mut missed) = (Vec::new(), Vec::new());
    let mut miss = |name: &str, finding| {
        let check = Some(format!("variable-{name}"));
        missed.push(Finding { check, ..finding });
    };
    for (name, path) in step.file.capture.iter() {
        match &seen.values_at(&path.query)[..] {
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
        match data.value(&(&values[..], seen)) {
            Ok(value) => values.push((name.as_str(), value)),
            Err(cause) => miss(name, failure(cause, &data.span)),
        }
    }
    (values, missed)
}
