//! Links a step's expectations. They must test something, and everything that they name must exist.

use std::sync::Arc;

use super::Linker;
use crate::input::{Spanned, suggest};
use crate::suite::format::{AlternativeFile, ExpectFile};
use crate::suite::{
    Alternative, Check, Expectation, LinkedCheck, SchemaAttribution, Snapshot, Status, Text,
};

impl Linker<'_> {
    pub(super) fn expectation(&mut self, file: &Spanned<Arc<ExpectFile>>) -> Expectation {
        let judges_body = file.schema.is_some()
            || file.body.as_ref().is_some_and(|body| !body.is_empty_map())
            || file.text.is_some()
            || file.snapshot.is_some();
        if !judges_body
            && file.status.is_empty()
            && file.answer.is_empty()
            && file.headers.is_empty()
            && file.checks.is_empty()
        {
            self.problems.add_unless_explained(
                &file.span,
                "this step expects nothing",
                "add at least a `status`",
            );
        }
        self.link_expect_block(file)
    }

    pub(super) fn link_expect_block(&mut self, file: &Spanned<Arc<ExpectFile>>) -> Expectation {
        if file.snapshot.is_none() && !(file.placeholders.is_empty() && file.volatile.is_empty()) {
            self.problems.add_unless_explained(
                &file.span,
                "`placeholders` and `volatile` need `snapshot`",
                "name the snapshot",
            );
        }
        let values = file.headers.iter().map(|(_, data)| data).chain(&file.body);
        self.read(values.flat_map(|data| data.expressions()));
        let texts = file
            .placeholders
            .iter()
            .map(|(_, text)| text)
            .chain(file.text.as_deref());
        self.read(texts.flat_map(Text::expressions));
        self.dry_run_parts(file);
        for (name, data) in file.lets.iter() {
            self.read_answer(data.expressions());
            self.dry_run(&data.expressions(), &data.span, |it| data.value(it));
            self.state.scope.enter(vec![(name.value.clone(), None)]);
        }
        let requirement = file
            .requirement
            .as_ref()
            .and_then(|it| self.requirement(it));
        let linked_checks = file.checks.iter().map(|check| {
            self.check(check);
            self.link_check(check, requirement.as_ref())
        });
        let linked_checks = linked_checks.collect();
        let schema = file.schema.as_ref().and_then(|text| self.constant(text));
        let statuses = self.statuses(&file.status);
        Expectation {
            file: file.clone(),
            answers: self.answers(file, &statuses),
            statuses,
            requirement,
            linked_checks,
            schema: schema.and_then(|name| self.schemas.get(&name, &name.span, self.problems)),
            snapshot: file.snapshot.as_ref().and_then(|text| self.snapshot(text)),
        }
    }

    pub(super) fn alternative(
        &mut self,
        file: &Spanned<AlternativeFile>,
        warns: bool,
    ) -> Option<Alternative> {
        if file.because.is_none() && (warns || !file.unproven.is_empty()) {
            self.problems.add_unless_explained(
                &file.span,
                "`because` is missing",
                "say why this answer passes; reports show it",
            );
        }
        if file.when.as_ref().and_then(|when| self.condition(when)) == Some(false) {
            return None;
        }
        if let Some(answer) = file.expect.as_ref().and_then(|it| it.answer.first()) {
            let help =
                "list it in the step's own `answer`, or add the other answer to contract.yaml";
            self.problems.add(
                &answer.span,
                "`answer` goes only in a step's own `expect`",
                help,
            );
        }
        self.read_answer(&file.when);
        self.read(file.because.iter().flat_map(Text::expressions));
        let was_conditional = self.state.is_conditional;
        self.state.is_conditional |= file.when.is_some();
        let expect = file.expect.as_ref().map(|it| self.expectation(it));
        self.state.is_conditional = was_conditional;
        Some(Alternative {
            unproven: self.requirements(&file.unproven),
            expect: expect?,
            when: file.when.clone(),
            because: file.because.clone(),
            warns,
        })
    }

    pub(super) fn statuses(&mut self, texts: &[Text]) -> Vec<Status> {
        texts.iter().filter_map(|text| self.status(text)).collect()
    }

    /// Resolves the names in a check. `inherited` is the requirement of the enclosing `expect`
    /// block.
    fn link_check(&mut self, check: &Check, inherited: Option<&String>) -> LinkedCheck {
        let schema = check.schema.as_ref().and_then(|text| self.constant(text));
        let own = check
            .requirement
            .as_ref()
            .and_then(|it| self.requirement(it));
        let blame = check.blame.iter().filter_map(|file| {
            Some(SchemaAttribution {
                requirement: self.requirement(file.requirement.as_ref()?)?,
                at: file.at.clone(),
                keywords: file.keyword.to_vec(),
                part_of: file.part_of.to_vec(),
            })
        });
        LinkedCheck {
            blame: blame.collect(),
            requirement: own.or(inherited.cloned()),
            schema: schema.and_then(|name| self.schemas.get(&name, &name.span, self.problems)),
        }
    }

    fn status(&mut self, text: &Text) -> Option<Status> {
        let typed = self.constant(text)?;
        let refuse = |()| {
            self.problems.add(
                &typed.span,
                "this is not an HTTP status",
                "write a status such as 404, or a class such as 4xx",
            )
        };
        typed.parse().map_err(refuse).ok()
    }

    fn snapshot(&mut self, text: &Text) -> Option<Arc<Snapshot>> {
        let name = self.constant(text)?;
        if let Some(snapshot) = self.library.snapshots.get(&name.value) {
            self.usage.snapshots.insert(name.value);
            return Some(snapshot.clone());
        }
        let is_file_name = name.split('/').all(|part| {
            !part.is_empty()
                && part
                    .chars()
                    .all(|c| c.is_alphanumeric() || "-_ ".contains(c))
        });
        if self.inputs.record_snapshots && is_file_name {
            return Some(self.library.snapshot(&name, None));
        }
        let nearest = suggest(&name, self.library.snapshots.keys().map(String::as_str));
        let help = format!(
            "{nearest}\nto make snapshots/{}.snap, use `run --record-snapshots` and then `snapshots review`",
            name.value
        );
        self.problems.add(
            &name.span,
            format!("unknown snapshot `{}`", name.value),
            help,
        );
        None
    }

    fn dry_run_parts(&mut self, file: &ExpectFile) {
        for (_, data) in file.headers.iter() {
            self.dry_run(&data.expressions(), &data.span, |it| data.text(it));
        }
        if let Some(body) = file.body.as_ref().filter(|it| it.can_fail()) {
            self.dry_run(&body.expressions(), &body.span, |it| body.json(it));
        }
        let placeholders = file.placeholders.iter().map(|(_, text)| text);
        for text in placeholders.chain(file.text.as_deref()) {
            self.dry_run(&Vec::from_iter(text.expressions()), &text.span, |it| {
                text.render(it)
            });
        }
    }

    fn dry_run_check(&mut self, check: &Check) {
        if let Some(when) = &check.when {
            return self.dry_run(&[when], &when.span, |it| when.is_true(it));
        }
        if let Some(that) = &check.that {
            self.dry_run(&[that], &that.span, |it| that.is_true(it));
        }
        if let Some(subject) = &check.expression {
            self.dry_run(&[subject], &subject.span, |it| subject.json(it));
        }
        let operands = Vec::from_iter(check.operands());
        if let Some(first) = operands.first() {
            let expressions = Vec::from_iter(operands.iter().flat_map(|it| it.expressions()));
            self.dry_run(&expressions, &first.span, |it| check.operand_values(it));
        }
    }

    fn check(&mut self, check: &Spanned<Check>) {
        if !self.spend(1, &check.span) {
            return;
        }
        check
            .matches
            .iter()
            .for_each(|pattern| self.compile(pattern));
        self.read(check.operands().flat_map(|data| data.expressions()));
        self.read_answer(
            [&check.expression, &check.that, &check.when]
                .into_iter()
                .flatten(),
        );
        self.read(check.message.iter().flat_map(Text::expressions));
        self.requirements(&check.unproven);
        self.dry_run_check(check);

        let subjects = [
            check.path.is_some(),
            check.header.is_some(),
            check.expression.is_some(),
            check.that.is_some(),
            check.schema.is_some(),
        ];
        let compares = check.operands().count() > 0
            || check.matches.is_some()
            || check.near_now.is_some()
            || check.order.is_some();
        let tests = compares || check.absent.is_some();
        let (message, help) = match subjects.iter().filter(|is_there| **is_there).count() {
            0 | 2.. => (
                "a check needs one subject",
                "give one of `path`, `header`, `value`, `that` and `schema`",
            ),
            _ if check.that.is_some() && tests => (
                "`that` is a whole check",
                "write `value` to compare an expression's value",
            ),
            _ if check.schema.is_some() && tests => (
                "`schema` is a whole check",
                "make the test a check of its own",
            ),
            _ if check.schema.is_none() && !check.blame.is_empty() => (
                "`blame` needs `schema`",
                "name the schema, or write `requirement`",
            ),
            _ if check
                .name
                .as_ref()
                .is_some_and(|it| it.is_empty() || it.contains([' ', '/'])) =>
            {
                (
                    "this name cannot end an id",
                    "write a word or two, joined by hyphens",
                )
            }
            _ if check.that.is_none() && check.schema.is_none() && !tests => (
                "this check expects nothing",
                "add equals, one_of, contains, matches, length, at_least, at_most, near_now, order or absent",
            ),
            _ if check.absent == Some(true) && (compares || check.expression.is_some()) => (
                "`absent: true` goes with `path` or `header`, and nothing else",
                "make it a check of its own",
            ),
            _ if !check.unproven.is_empty() && check.message.is_none() => (
                "`unproven` needs `message`",
                "say why the requirement is not verified",
            ),
            _ => return,
        };
        self.problems
            .add_unless_explained(&check.span, message, help);
    }
}
