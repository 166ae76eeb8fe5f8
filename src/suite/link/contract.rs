//! Links the contract, and resolves the answers of the contract that a step names.

use std::sync::Arc;

use super::{Linker, with_warnings};
use crate::input::{Entries, Span, Spanned};
use crate::suite::contract::{
    Answer, AnswerFile, CALL, Code, CodeFile, Contract, OtherAnswer, OtherAnswerFile, Rule,
};
use crate::suite::format::ExpectFile;
use crate::suite::model::Answers;
use crate::suite::{Check, Expectation, Status};

/// With `answer: any`, the contract judges the response by whichever answer is due.
const ANY: &str = "any";

impl Linker<'_> {
    /// Links the contract, if there is one. This must be called before any case is linked.
    pub fn contract(&mut self) -> Option<Arc<Contract>> {
        let file = self.library.contract.as_ref()?;
        self.begin_case("contract", &[], &Entries::default());
        self.state.actor = None;
        (self.state.has_answer, self.state.is_contract) = (true, true);
        self.state.scope.set(CALL, None);
        // The model reads its parameters from these variables, so they count as used for `--var`.
        let parameters = file.vars.iter().map(|(name, _)| name.value.clone());
        self.usage.variables.extend(parameters);
        let answers = file.answers.iter().filter_map(|(name, answer)| {
            Some((name.value.clone(), self.answer(&name.span, answer)?))
        });
        let answers = answers.collect();
        let rules = file.rules.iter().filter_map(|(name, rule)| {
            let rule = Rule {
                span: name.span.clone(),
                requirement: self.requirement(rule.requirement.as_ref())?,
                message: rule.message.clone(),
                warns: rule.warn,
                part_of: rule.part_of.to_vec(),
            };
            Some((name.value.clone(), rule))
        });
        let rules = rules.collect();
        let state = std::mem::take(&mut self.state);
        self.usage.contract = Some(Arc::new(Contract {
            span: file.span.clone(),
            vars: state.case.vars,
            answers,
            rules,
            call_fields: state.call_fields,
        }));
        self.usage.contract.clone()
    }

    /// Resolves a step's `answer`, or returns `None` if it has none. The step's own `statuses` must
    /// be among those that the contract allows for that answer.
    pub(super) fn answers(&mut self, file: &ExpectFile, statuses: &[Status]) -> Option<Answers> {
        file.answer.first()?;
        (self.state.case.is_judged, self.usage.needs_contract) = (true, true);
        let mut answers = Answers::default();
        let names = self.constants(&file.answer);
        let contract = self.usage.contract.clone()?;
        if names.len() < file.answer.len() || names.iter().any(|name| name.value == ANY) {
            return Some(answers);
        }
        for name in names {
            let Some(answer) = contract.answers.get(&name.value) else {
                let known = contract.answers.keys().map(String::as_str);
                self.unknown("answer", &name, known.chain([ANY]));
                return Some(answers);
            };
            answers.statuses.extend(answer.all_statuses());
            answers.names.push(name.value);
        }
        let is_allowed = |own: Status| match own {
            Status::Exactly(status) => answers.statuses.iter().any(|due| due.matches(status)),
            class => answers.statuses.contains(&class),
        };
        let mut written = statuses.iter().zip(file.status.iter());
        if let Some((status, text)) = written.find(|(status, _)| !is_allowed(**status)) {
            let names = answers.names.join("` or `");
            let message = format!("the contract does not give `{names}` the status {status}");
            let help = "correct the status or the answer; to allow a further status, add it under `accept` in contract.yaml";
            self.problems.add(&text.span, message, help);
        }
        Some(answers)
    }

    fn answer(&mut self, span: &Span, file: &AnswerFile) -> Option<Answer> {
        let values = self.values(&file.vars);
        let mark = self.state.scope.enter(values);
        let status = file.status.as_ref();
        let requirement = status.and_then(|status| self.requirement(status.requirement.as_ref()));
        let code = file.code.as_ref().and_then(|code| self.code(code));
        let checks = self.link_contract_checks(span, &file.checks);
        let others = with_warnings(&file.accept, &file.tolerate)
            .map(|(other, warns)| self.other_answer(other, warns))
            .collect();
        let answer = status.zip(requirement).map(|(status, requirement)| {
            self.read_texts(&status.because);
            if !status.tolerate.is_empty() && status.because.is_none() {
                let help = "say why this status passes; reports show it";
                self.problems
                    .add_unless_explained(&status.span, "`because` is missing", help);
            }
            Answer {
                span: span.clone(),
                vars: file.vars.clone(),
                requirement,
                statuses: self.statuses(&status.is),
                accepted: self.statuses(&status.accept),
                tolerated: self.statuses(&status.tolerate),
                status: status.clone(),
                code,
                checks,
                others,
            }
        });
        self.state.scope.leave(mark);
        answer
    }

    fn code(&mut self, file: &Spanned<CodeFile>) -> Option<Code> {
        self.read_answer(&file.when);
        let wording = file.span.with(Arc::new(ExpectFile {
            snapshot: file.snapshot.clone(),
            placeholders: file.placeholders.clone(),
            ..ExpectFile::default()
        }));
        Some(Code {
            wording: self.link_expect_block(&wording),
            requirement: self.requirement(file.requirement.as_ref())?,
            file: file.clone(),
        })
    }

    fn other_answer(&mut self, file: &Spanned<OtherAnswerFile>, warns: bool) -> OtherAnswer {
        self.read_answer(&file.when);
        self.read_texts(&file.because);
        OtherAnswer {
            statuses: self.statuses(&file.status),
            unproven: self.requirements(&file.unproven),
            checks: self.link_contract_checks(&file.span, &file.checks),
            file: file.clone(),
            warns,
        }
    }

    fn link_contract_checks(&mut self, span: &Span, checks: &[Spanned<Check>]) -> Expectation {
        let expectation = self.link_expect_block(&span.with(Arc::new(ExpectFile {
            checks: checks.to_vec(),
            ..ExpectFile::default()
        })));
        for check in checks.iter().filter(|check| check.requirement.is_none()) {
            self.problems.add_unless_explained(
                &check.span,
                "`requirement` is missing",
                "name the one requirement that this check tests",
            );
        }
        expectation
    }
}
