//! Links a step's expectations. They must test something, and everything that they name must exist.

use std::sync::Arc;

use super::Linker;
use crate::input::{Spanned, suggest};
use crate::suite::format::{AlternativeFile, ExpectFile};
use crate::suite::schema::Schema;
use crate::suite::{Alternative, Check, Data, Expectation, LinkedCheck, Snapshot, Status, Text};

impl Linker<'_> {
    /// Links an `expect` block that a user wrote, which must test something.
    pub(super) fn expectation(
        &mut self,
        file: Option<&Spanned<Arc<ExpectFile>>>,
    ) -> Option<Expectation> {
        let file = file?;
        if !file.tests_whole_body()
            && file.body.as_ref().is_none_or(Data::is_empty_map)
            && file.status.is_empty()
            && file.answer.is_empty()
            && file.headers.is_empty()
            && file.checks.is_empty()
        {
            let (message, help) = ("this step expects nothing", "add at least a `status`");
            self.problems
                .add_unless_explained(&file.span, message, help);
        }
        Some(self.link_expect_block(file))
    }

    pub(super) fn link_expect_block(&mut self, file: &Spanned<Arc<ExpectFile>>) -> Expectation {
        if file.snapshot.is_none() && !(file.placeholders.is_empty() && file.volatile.is_empty()) {
            let message = "`placeholders` and `volatile` need `snapshot`";
            self.problems
                .add_unless_explained(&file.span, message, "name the snapshot");
        }
        self.check_parts(file);
        for (name, data) in file.lets.iter() {
            self.read_answer(data.expressions());
            self.dry_run(data.expressions(), &data.span, |scope| data.value(scope));
            self.state.scope.enter(vec![(name.value.clone(), None)]);
        }
        let requirement = self.requirement(file.requirement.as_deref());
        let link = |check| self.link_check(check, requirement.as_ref());
        let linked_checks = file.checks.iter().map(link).collect();
        let schema = self.schema(file.schema.as_deref());
        let statuses = self.statuses(&file.status);
        Expectation {
            file: file.clone(),
            answers: self.answers(file, &statuses),
            statuses,
            requirement,
            linked_checks,
            schema,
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
        if let Some(answer) = file.expect.as_ref().and_then(|block| block.answer.first()) {
            self.problems.add(
                &answer.span,
                "`answer` goes only in a step's own `expect`",
                "list it in the step's own `answer`, or add the other answer to contract.yaml",
            );
        }
        self.read_answer(&file.when);
        self.read_texts(&file.because);
        let was_conditional = self.state.is_conditional;
        self.state.is_conditional |= file.when.is_some();
        let expect = self.expectation(file.expect.as_ref());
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

    /// Resolves the names in a check. `inherited` is the requirement of the enclosing block.
    fn link_check(&mut self, check: &Spanned<Check>, inherited: Option<&String>) -> LinkedCheck {
        let mut regex = None;
        if self.spend(1, &check.span) {
            regex = check.matches.as_ref().and_then(|text| self.compile(text));
            self.check(check);
        }
        let schema = self.schema(check.schema.as_deref());
        let own = self.requirement(check.requirement.as_deref());
        let blame = check
            .blame
            .iter()
            .filter_map(|file| Some((self.requirement(file.requirement.as_ref())?, file.clone())));
        LinkedCheck {
            blame: blame.collect(),
            requirement: own.or(inherited.cloned()),
            regex,
            schema,
        }
    }

    fn schema(&mut self, text: Option<&Text>) -> Option<Arc<Schema>> {
        let name = self.constant(text?)?;
        self.schemas.get(&name, &name.span, self.problems)
    }

    fn status(&mut self, text: &Text) -> Option<Status> {
        let status = self.constant(text)?.parse().ok();
        if status.is_none() {
            let message = "this is not an HTTP status";
            let help = "write a status such as 404, or a class such as 4xx";
            self.problems.add(&text.span, message, help);
        }
        status
    }

    fn snapshot(&mut self, text: &Text) -> Option<Arc<Snapshot>> {
        let name = self.constant(text)?.value;
        if let Some(snapshot) = self.library.snapshots.get(&name) {
            self.usage.snapshots.insert(name);
            return Some(snapshot.clone());
        }
        // The name of a new snapshot becomes a path, which must stay within snapshots/.
        let is_allowed = |c: char| c.is_alphanumeric() || "-_ ".contains(c);
        let is_file_name = |part: &str| !part.is_empty() && part.chars().all(is_allowed);
        if self.inputs.record_snapshots && name.split('/').all(is_file_name) {
            return Some(self.library.snapshot(&name, None));
        }
        let nearest = suggest(&name, self.library.snapshots.keys().map(String::as_str));
        let message = format!("unknown snapshot `{name}`");
        let help = format!(
            "{nearest}\nto make snapshots/{name}.snap, use `run --record-snapshots` and then `snapshots review`"
        );
        self.problems.add(&text.span, message, help);
        None
    }

    fn check_parts(&mut self, file: &ExpectFile) {
        let headers = file.headers.iter().map(|(_, data)| data);
        let placeholders = file.placeholders.iter().map(|(_, text)| text);
        let texts = placeholders.chain(file.text.as_deref());
        let values = headers.clone().chain(&file.body);
        self.read(values.flat_map(Data::expressions));
        self.read_texts(texts.clone());
        for data in headers {
            self.dry_run(data.expressions(), &data.span, |scope| data.text(scope));
        }
        if let Some(body) = file.body.as_ref().filter(|body| body.can_fail()) {
            self.dry_run(body.expressions(), &body.span, |scope| body.json(scope));
        }
        for text in texts {
            self.dry_run(text.expressions(), &text.span, |scope| text.render(scope));
        }
    }

    fn dry_run_check(&mut self, check: &Check) {
        // The rest of a check with `when` may never be evaluated.
        if let Some(when) = &check.when {
            self.dry_run([when], &when.span, |scope| when.is_true(scope));
            return;
        }
        if let Some(that) = &check.that {
            self.dry_run([that], &that.span, |scope| that.is_true(scope));
        }
        if let Some(subject) = &check.expression {
            self.dry_run([subject], &subject.span, |scope| subject.json(scope));
        }
        if let Some(first) = check.operands().next() {
            let read = check.operands().flat_map(Data::expressions);
            self.dry_run(read, &first.span, |scope| check.operand_values(scope));
        }
    }

    fn check(&mut self, check: &Spanned<Check>) {
        self.read(check.operands().flat_map(Data::expressions));
        self.read_answer(check.expressions());
        self.read_texts(&check.message);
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
        let is_bad_name = |name: &str| name.is_empty() || name.contains([' ', '/']);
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
            _ if check.name.as_deref().is_some_and(is_bad_name) => (
                "this name cannot end an id",
                "write a word or two, joined by hyphens",
            ),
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
