//! Links the contract, and resolves the answers of the contract that a step names.

use std::sync::Arc;

use super::{CaseState, Linker};
use crate::input::{Entries, Span, Spanned};
use crate::suite::contract::{
    Answer, AnswerFile, CALL, Code, CodeFile, Contract, OtherAnswer, OtherAnswerFile, Rule,
};
use crate::suite::format::ExpectFile;
use crate::suite::model::Answers;
use crate::suite::{Check, Expectation, Status, Text};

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
        self.usage
            .variables
            .extend(file.vars.iter().map(|(name, _)| name.value.clone()));
        let answers = file.answers.iter();
        let answers = answers
            .filter_map(|(name, it)| Some((name.value.clone(), self.answer(&name.span, it)?)))
            .collect();
        let rules = file.rules.iter().filter_map(|(name, rule)| {
            let rule = Rule {
                span: name.span.clone(),
                requirement: self.requirement(rule.requirement.as_ref()?)?,
                message: rule.message.clone(),
                warns: rule.warn,
                part_of: rule.part_of.to_vec(),
            };
            Some((name.value.clone(), rule))
        });
        let rules = rules.collect();
        let CaseState {
            case, call_fields, ..
        } = std::mem::take(&mut self.state);
        self.usage.contract = Some(Arc::new(Contract {
            span: file.span.clone(),
            vars: case.vars,
            answers,
            rules,
            call_fields,
        }));
        self.usage.contract.clone()
    }

    /// Resolves a step's `answer`, or returns `None` if it has none. The step's own `statuses` must
    /// be among those that the contract allows for that answer.
    pub(super) fn answers(&mut self, file: &ExpectFile, statuses: &[Status]) -> Option<Answers> {
        file.answer.first()?;
        (self.state.case.is_judged, self.usage.needs_contract) = (true, true);
        let mut answers = Answers::default();
        let names: Vec<_> = file
            .answer
            .iter()
            .filter_map(|it| self.constant(it))
            .collect();
        let contract = self.usage.contract.clone()?;
        if names.len() < file.answer.len() || names.iter().any(|it| it.value == ANY) {
            return Some(answers);
        }
        for name in names {
            match contract.answers.get(&name.value) {
                Some(answer) => answers.statuses.extend(answer.all_statuses()),
                None => {
                    let known = contract.answers.keys().map(String::as_str);
                    self.problems
                        .unknown(&name.span, "answer", &name, known.chain([ANY]));
                    return Some(answers);
                }
            }
            answers.names.push(name.value);
        }
        let is_known = |own: &Status| {
            answers.statuses.iter().any(|it| match *own {
                Status::Exactly(status) => it.matches(status),
                class => class == *it,
            })
        };
        if let Some((status, text)) = statuses
            .iter()
            .zip(file.status.iter())
            .find(|it| !is_known(it.0))
        {
            self.problems.add(
                &text.span,
                format!("the contract does not give `{}` the status {status}", answers.names.join("` or `")),
                "correct the status or the answer; to allow a further status, add it under `accept` in contract.yaml",
            );
        }
        Some(answers)
    }

    fn answer(&mut self, span: &Span, file: &AnswerFile) -> Option<Answer> {
        let vars = file.vars.iter();
        let values = vars
            .clone()
            .map(|(name, data)| (name.value.clone(), self.value(data)));
        let values = values.collect();
        let mark = self.state.scope.enter(values);
        let status = file.status.as_ref();
        let requirement = status.and_then(|it| self.requirement(it.requirement.as_ref()?));
        let code = file.code.as_ref().and_then(|it| self.code(it));
        let checks = self.link_contract_checks(span, &file.checks);
        let accepted = file.accept.iter().map(|it| (it, false));
        let others = accepted.chain(file.tolerate.iter().map(|it| (it, true)));
        let others = others
            .map(|(it, warns)| self.other_answer(it, warns))
            .collect();
        let answer = status.zip(requirement).map(|(status, requirement)| {
            self.read(status.because.iter().flat_map(Text::expressions));
            if !status.tolerate.is_empty() && status.because.is_none() {
                let help = "say why this status passes; reports show it";
                self.problems
                    .add_unless_explained(&status.span, "`because` is missing", help);
            }
            Answer {
                span: span.clone(),
                vars: vars
                    .map(|(name, data)| (name.value.clone(), data.clone()))
                    .collect(),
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
            requirement: self.requirement(file.requirement.as_ref()?)?,
            file: file.clone(),
        })
    }

    fn other_answer(&mut self, file: &Spanned<OtherAnswerFile>, warns: bool) -> OtherAnswer {
        self.read_answer(&file.when);
        self.read(file.because.iter().flat_map(Text::expressions));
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
        for check in checks.iter().filter(|it| it.requirement.is_none()) {
            self.problems.add_unless_explained(
                &check.span,
                "`requirement` is missing",
                "name the one requirement that this check tests",
            );
        }
        expectation
    }
}
