//! Runs the contract's checks and converts the model's breaches, so that every finding has a
//! requirement and a deviation id.

use super::Judge;
use super::choice::{AnswerChoice, ExchangeContext};
use crate::consent::model::{AnswerKind, Assessment, Breach, DeviationKey, Rule};
use crate::results::{Finding, Reach, Reversal, Severity, deviation_id};
use crate::suite::expect::{self, Judgement, failure};

impl Judge {
    /// Returns the deviation id for a key, or `None` if the contract leaves its rule out.
    pub(super) fn id_of(&self, key: DeviationKey) -> Option<String> {
        let requirement = &self.contract.rules.get(key.rule.name())?.requirement;
        let check = match key.qualifier {
            Some(qualifier) => format!("{}-{qualifier}", key.rule.name()),
            None => key.rule.name().to_owned(),
        };
        Some(deviation_id(requirement, key.operation.name(), &check))
    }

    pub(super) fn ids_of(&self, keys: impl IntoIterator<Item = DeviationKey>) -> Vec<String> {
        keys.into_iter().filter_map(|key| self.id_of(key)).collect()
    }

    pub(super) fn requirements_of(&self, rules: Vec<Rule>) -> impl Iterator<Item = String> {
        let rules = rules.into_iter();
        rules.filter_map(|rule| Some(self.contract.rules.get(rule.name())?.requirement.clone()))
    }

    pub(super) fn add_assessment(&self, assessment: Assessment, judgement: &mut Judgement) {
        let requirements = |rules| self.requirements_of(rules);
        judgement.tested.extend(requirements(assessment.tested));
        judgement.blocked.extend(requirements(assessment.untested));
        for breach in assessment.breaches {
            judgement.findings.extend(self.finding_of(breach));
        }
    }

    /// Returns `None` if the contract leaves the breached rule out.
    pub(super) fn finding_of(&self, breach: Breach) -> Option<Finding> {
        let rule = self.contract.rules.get(breach.key.rule.name())?;
        let mut finding = Finding {
            expected: Some(breach.expected),
            actual: Some(breach.actual),
            requirement: Some(rule.requirement.clone()),
            deviation: self.id_of(breach.key),
            after: breach.after,
            part_of: rule.part_of.clone(),
            ..failure(&rule.message, &rule.span)
        };
        if rule.warns {
            finding.severity = Severity::Warning;
        }
        explain(&mut finding, self.ids_of(breach.part_of));
        Some(finding)
    }
}

impl ExchangeContext<'_> {
    /// Runs the contract's checks for the chosen answer. `at_once` says that the request had a
    /// twin.
    pub fn check_against_contract(&self, choice: &AnswerChoice, at_once: bool) -> Judgement {
        let mut judgement = self.check_as(choice.kind);
        let reason = choice.refusal_reason;
        let variant = reason.and_then(|reason| reason.variant);
        let variant = variant.or(at_once.then_some("at-once"));
        for finding in &mut judgement.findings {
            // Each variant gets its own id, so that a waiver for one wrongly accepted request does
            // not cover another.
            if let (Some(id), Some(variant)) = (&mut finding.deviation, variant)
                && finding.reversal == Some(Reversal::Accepted)
                && finding.severity == Severity::Failure
            {
                let plain = id.clone();
                *id = format!("{plain}-{variant}");
                if reason.is_none_or(|reason| reason.is_special_case) {
                    explain(finding, [plain]);
                }
            }
            if !choice.kind.is_success() {
                finding.reach = self.reach_of(finding, choice.kind);
            }
        }
        if !judgement.holds() {
            self.name_other_causes(choice, &mut judgement);
        }
        judgement
    }

    /// Says where else a finding about the refusal `due` would be the same defect.
    fn reach_of(&self, finding: &Finding, due: AnswerKind) -> Option<Reach> {
        let status = self.response.status();
        if !finding.is_about_answer() {
            return Some(Reach::Requirement);
        }
        let answer = self.judge.answer(due);
        let due_codes = answer.code.as_ref().map(|code| &code.file.is[..]);
        // An answer that only the consent's state can give shows that the call got past a check.
        let is_about_state = matches!(status, 404 | 409);
        let refusal = match due_codes {
            // Each call that gets in is a hole of its own, which the user must accept by itself.
            _ if status / 100 == 2 => return None,
            // With half of the refusal right, the service did see what is wrong with the call.
            Some(codes) if expect::has_any(self.codes, codes) || !finding.is_about_status() => {
                codes.first().cloned()
            }
            None if !is_about_state => answer.statuses.first().map(ToString::to_string),
            _ => None,
        };
        Some(refusal.map_or(Reach::Requirement, Reach::Refusal))
    }

    fn check_as(&self, kind: AnswerKind) -> Judgement {
        let answer = self.judge.answer(kind);
        for (name, data) in &answer.vars {
            // An error is ignored, because loading has already evaluated these variables once.
            let _ = self.response.define(name, data);
        }
        let mut judgement =
            expect::judge_answer(answer, self.response, self.codes, &self.judge.redactor);
        for finding in &mut judgement.findings {
            if finding.severity != Severity::Error {
                finding.identify(kind.name(), self.request.operation_name());
            }
        }
        judgement
    }

    /// Adds to each failure of the status or error code the other deviations that would explain it.
    fn name_other_causes(&self, choice: &AnswerChoice, judgement: &mut Judgement) {
        let own = failure_ids(judgement);
        let kinds = choice.other_answers.iter().copied();
        let kinds = kinds.filter(|kind| *kind != choice.kind);
        let others: Vec<_> = kinds
            .map(|kind| failure_ids(&self.check_as(kind)))
            .collect();
        let other_causes = self.judge.ids_of(choice.other_causes.clone());
        let answer = self.judge.answer(choice.kind);
        let code = answer.code.as_ref().map(|code| &code.requirement);
        for finding in &mut judgement.findings {
            // Other failures, such as a body of the wrong shape, stand whichever answer was due.
            let is_about_choice =
                [Some(&answer.requirement), code].contains(&finding.requirement.as_ref());
            if finding.severity != Severity::Failure || !is_about_choice {
                continue;
            }
            // Another answer explains nothing if the response fails it in the same way.
            let id = finding.deviation.clone().unwrap_or_default();
            let others = others.iter().filter(|ids| !ids.contains(&id)).flatten();
            explain(finding, others.filter(|id| !own.contains(id)).cloned());
            if finding.is_about_status()
                && let Some(key) = choice.specific_rule
                && let Some(better) = self.judge.finding_of(key.breach("", ""))
            {
                let is_page = key.rule == Rule::PageRefused;
                *finding = Finding {
                    at: finding.at.take(),
                    expected: finding.expected.take(),
                    actual: finding.actual.take(),
                    reversal: finding.reversal,
                    // If the history cannot be read at all, that also explains a refused page.
                    part_of: if is_page { vec![id] } else { Vec::new() },
                    ..better
                };
            }
            explain(finding, other_causes.iter().cloned());
        }
    }
}

/// Adds `ids` to the deviations that would explain the finding.
pub fn explain(finding: &mut Finding, ids: impl IntoIterator<Item = String>) {
    for id in ids {
        if finding.deviation.as_ref() != Some(&id) && !finding.part_of.contains(&id) {
            finding.part_of.push(id);
        }
    }
}

pub fn failure_ids(judgement: &Judgement) -> Vec<String> {
    let ids = judgement.failures().flat_map(|failure| &failure.deviation);
    ids.cloned().collect()
}
