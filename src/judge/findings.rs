//! The contract's findings and the model's breaches, each with its requirement and its id.

use super::Judge;
use super::choice::{Choice, Hearing};
use crate::consent::{AnswerKind, Assessment, Breach, Rule, Symptom};
use crate::expect::{self, Judgement, failure};
use crate::results::{Finding, Severity, deviation_id};

impl Judge {
    /// `None` if the contract leaves the rule out.
    pub(super) fn id_of(&self, symptom: Symptom) -> Option<String> {
        let name = symptom.rule.name();
        let check = qualified(name, symptom.qualifier);
        Some(deviation_id(
            &self.requirement_of(symptom.rule)?,
            symptom.operation.name(),
            &check,
        ))
    }

    pub(super) fn requirement_of(&self, rule: Rule) -> Option<String> {
        Some(self.contract.rules.get(rule.name())?.requirement.clone())
    }

    pub(super) fn add_assessment(&self, assessment: Assessment, judgement: &mut Judgement) {
        let requirements =
            |rules: Vec<Rule>| rules.into_iter().filter_map(|it| self.requirement_of(it));
        judgement.tested.extend(requirements(assessment.tested));
        judgement.hindered.extend(requirements(assessment.untested));
        let breaches = assessment.breaches.into_iter();
        judgement
            .findings
            .extend(breaches.filter_map(|it| self.finding_of(it)));
    }

    pub(super) fn finding_of(&self, breach: Breach) -> Option<Finding> {
        let rule = self.contract.rules.get(breach.symptom.rule.name())?;
        let mut finding = Finding {
            severity: if rule.warns {
                Severity::Warning
            } else {
                Severity::Failure
            },
            expected: Some(breach.expected),
            actual: Some(breach.actual),
            requirement: Some(rule.requirement.clone()),
            deviation: self.id_of(breach.symptom),
            after: breach.after,
            part_of: rule.part_of.clone(),
            ..failure(&rule.message, &rule.span)
        };
        explain(
            &mut finding,
            breach.part_of.into_iter().filter_map(|it| self.id_of(it)),
        );
        Some(finding)
    }
}

impl Hearing<'_> {
    /// What the contract says of the answer that was chosen.
    pub fn by_contract(&self, choice: &Choice, at_once: bool) -> Judgement {
        let mut judgement = self.as_answer(choice.kind);
        let ground = choice.refusal_reason;
        let variant = ground
            .and_then(|it| it.variant)
            .or(at_once.then_some("at-once"));
        for finding in &mut judgement.findings {
            // A waiver for one way to get in must not cover another.
            if let (Some(id), Some(variant)) = (&mut finding.deviation, variant)
                && let Some(plain) = id.ends_with("/accepted").then(|| id.clone())
            {
                *id = qualified(id, Some(variant));
                explain(
                    finding,
                    ground.is_none_or(|it| it.is_special_case).then_some(plain),
                );
            }
        }
        if !judgement.holds() {
            self.name_other_causes(choice, &mut judgement);
        }
        judgement
    }

    fn as_answer(&self, kind: AnswerKind) -> Judgement {
        let answer = self.judge.answer(kind);
        for (name, data) in &answer.vars {
            // Loading has worked these out once already.
            let _ = self.seen.define(name, data);
        }
        let mut judgement =
            expect::judge_answer(answer, self.seen, self.codes, &self.judge.redactor);
        for finding in &mut judgement.findings {
            if finding.severity != Severity::Error {
                finding.identify(kind.name(), self.request.operation_name());
            }
        }
        judgement
    }

    fn name_other_causes(&self, choice: &Choice, judgement: &mut Judgement) {
        let ids =
            |it: &Judgement| Vec::from_iter(it.failures().filter_map(|it| it.deviation.clone()));
        let own = ids(judgement);
        let rivals = choice.rivals.iter().filter(|it| **it != choice.kind);
        let rivals: Vec<Vec<String>> = rivals.map(|it| ids(&self.as_answer(*it))).collect();
        let excuses = choice.excuses.iter().filter_map(|it| self.judge.id_of(*it));
        let excuses: Vec<String> = excuses.collect();
        let answer = self.judge.answer(choice.kind);
        let code = answer.code.as_ref().map(|it| &it.requirement);
        // The shape of a body is wrong whichever answer was due.
        let is_about_choice = |it: &&mut Finding| {
            let requirement = it.requirement.as_ref();
            it.severity == Severity::Failure
                && (requirement == Some(&answer.requirement) || requirement == code)
        };
        for finding in judgement.findings.iter_mut().filter(is_about_choice) {
            let id = finding.deviation.clone().unwrap_or_default();
            let others = rivals.iter().filter(|ids| !ids.contains(&id)).flatten();
            explain(finding, others.filter(|it| !own.contains(it)).cloned());
            let instead = choice
                .instead
                .filter(|_| finding.at.as_deref() == Some("status"));
            if let Some(better) = instead.and_then(|it| self.judge.finding_of(it.breach("", ""))) {
                let is_page = instead.is_some_and(|it| it.rule == Rule::PageRefused);
                *finding = Finding {
                    at: finding.at.take(),
                    expected: finding.expected.take(),
                    actual: finding.actual.take(),
                    // A history that cannot be read at all has no pages either.
                    part_of: Vec::from_iter(is_page.then_some(id)),
                    ..better
                };
            }
            explain(finding, excuses.iter().cloned());
        }
    }
}

/// Adds ids to those that would explain the finding.
pub fn explain(finding: &mut Finding, ids: impl IntoIterator<Item = String>) {
    for id in ids {
        if finding.deviation.as_ref() != Some(&id) && !finding.part_of.contains(&id) {
            finding.part_of.push(id);
        }
    }
}

fn qualified(check: &str, qualifier: Option<&str>) -> String {
    qualifier.map_or(check.to_owned(), |it| format!("{check}-{it}"))
}
