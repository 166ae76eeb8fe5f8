//! Checks that variables, actors and requirements exist, and evaluates the values that are known before the run.

use jiff::Timestamp;

use super::{Linker, add_once};
use crate::input::{Entries, Node, Span, Spanned, suggest};
use crate::suite::model::Variables;
use crate::suite::tables::variable_name;
use crate::suite::{CALL, Data, Expr, Lookup, MODEL, Scope, Text, Value, instant, ssins};

/// The variables that a run defines for every step, and those that it adds once the step has its response.
const OF_THE_RUN: [&str; 3] = ["patient", "patients", "now"];
const OF_THE_ANSWER: [&str; 6] = [
    "status",
    "headers",
    "body",
    "text",
    "sent_at",
    "received_at",
];

/// Whether a variable of this name would hide a part of the run, or not be a variable to an expression.
#[cfg(feature = "cli")]
pub fn is_reserved(name: &str) -> bool {
    const OF_JINJA: &str =
        "true false none null not and or in is if else range dict namespace debug loop self super";
    let own = OF_THE_RUN.into_iter().chain(OF_THE_ANSWER).chain([MODEL]);
    own.chain(OF_JINJA.split(' '))
        .any(|word| word.eq_ignore_ascii_case(name))
}

impl<'a> Linker<'a> {
    /// Reports the undefined variables of the expressions. Returns whether all variables are known before the run.
    pub(super) fn read<'e>(&mut self, expressions: impl IntoIterator<Item = &'e Expr>) -> bool {
        let mut is_constant = true;
        for expr in expressions {
            if self.state.is_contract {
                self.state.call_fields.extend(call_fields(expr));
            }
            for name in &expr.variables {
                is_constant &= self.spend(1, &expr.span) && self.read_variable(name, &expr.span);
            }
        }
        is_constant
    }

    pub(super) fn read_texts<'t>(&mut self, texts: impl IntoIterator<Item = &'t Text>) {
        self.read(texts.into_iter().flat_map(Text::expressions));
    }

    /// Checks expressions that read a response. There, no variable may hide a part of the response, such as `status`.
    pub(super) fn read_answer<'e>(&mut self, expressions: impl IntoIterator<Item = &'e Expr>) {
        for expr in expressions {
            let is_hidden = |name: &&String| {
                OF_THE_ANSWER.contains(&name.as_str()) && self.state.scope.get(name).is_some()
            };
            if self.state.has_answer
                && let Some(name) = expr.variables.iter().find(is_hidden)
            {
                let message = format!("`{name}` is both a variable and a part of the answer");
                let help = format!("rename the variable, for instance to `expected_{name}`");
                self.problems.add(&expr.span, message, help);
            }
            self.read([expr]);
        }
    }

    /// Reports the variable if it is undefined. Returns whether it is known before the run.
    pub(super) fn read_variable(&mut self, name: &str, span: &Span) -> bool {
        let state = &mut self.state;
        if let Some(value) = state.scope.get(name) {
            // Most variables are read many times, so this saves an allocation.
            if !self.usage.variables.contains(name) {
                self.usage.variables.insert(name.to_owned());
            }
            return value.is_some();
        }
        match (name, &state.actor) {
            ("patient", Some(actor)) => add_once(&mut state.case.patients_of, actor),
            (MODEL, Some(actor)) => {
                add_once(&mut state.case.patients_of, actor);
                (state.case.is_judged, self.usage.needs_contract) = (true, true);
            }
            _ if state.allows_undefined || !self.problems.can_tell_unknown() => {}
            _ => {
                if let Some(help) = self.help_if_undefined(name) {
                    self.problems
                        .add(span, format!("undefined variable `{name}`"), help);
                }
            }
        }
        false
    }

    /// Says how to define a variable that is not in scope, unless the run defines it here.
    fn help_if_undefined(&self, name: &str) -> Option<String> {
        let state = &self.state;
        if matches!(name, "patient" | MODEL) && !state.is_contract {
            return Some("say whose patient it is, with `as: ACTOR`".to_owned());
        }
        let of_the_run: &[&str] = if state.is_contract { &[] } else { &OF_THE_RUN };
        let of_the_answer: &[&str] = if state.has_answer {
            &OF_THE_ANSWER
        } else {
            &[]
        };
        if of_the_run.contains(&name) || of_the_answer.contains(&name) {
            return None;
        }
        if let Some((title, file)) = title_above(name, &state.case.vars) {
            return Some(format!(
                "`{title}` in {file} seems to be a title, but is taken for the heading; remove that line"
            ));
        }
        let predefined = of_the_run.iter().chain(of_the_answer).copied();
        let nearest = suggest(name, state.scope.names().chain(predefined));
        Some(format!(
            "define it under `vars`, capture it first, or pass --var {name}=VALUE; or {nearest}"
        ))
    }

    /// Returns the value, if it is known before the run.
    pub(super) fn value(&mut self, data: &Data) -> Option<Value> {
        if !self.read(data.expressions()) || self.is_over_limit() {
            return None;
        }
        let value = self.report_error(data.value(&self.state.scope), &data.span)?;
        let bytes = data.span.bytes().len().max(value.len().unwrap_or(0));
        self.spend(1 + (bytes >> 10), &data.span).then_some(value)
    }

    pub(super) fn values(&mut self, entries: &Entries<Data>) -> Vec<(String, Option<Value>)> {
        let named = |(name, data): &(Spanned<String>, Data)| (name.value.clone(), self.value(data));
        entries.iter().map(named).collect()
    }

    /// Evaluates a condition, if it is known before the run.
    pub(super) fn condition(&mut self, expr: &Expr) -> Option<bool> {
        if !self.read([expr]) {
            return None;
        }
        self.report_error(expr.is_true(&self.state.scope), &expr.span)
    }

    /// Evaluates a part of an expectation that needs no response. If it failed only during the run, the request would
    /// already be sent, and the service would get the blame.
    pub(super) fn dry_run<'e, T, E: ToString>(
        &mut self,
        expressions: impl IntoIterator<Item = &'e Expr>,
        span: &Span,
        evaluate: impl FnOnce(&dyn Lookup) -> Result<T, E>,
    ) {
        let state = &self.state;
        let may_not_run = state.is_conditional || state.may_have_ended;
        if may_not_run || state.allows_undefined || self.is_over_limit() {
            return;
        }
        let mut samples = Vec::new();
        for name in expressions.into_iter().flat_map(|expr| &expr.variables) {
            match (state.scope.get(name), self.sample_for(name)) {
                (Some(Some(_)), _) => {}
                (None, Some(value)) => samples.push((name.as_str(), value)),
                _ => return,
            }
        }
        self.report_error(evaluate(&(&samples[..], &state.scope)), span);
    }

    /// Returns a value of the same kind as the one that a run gives this variable.
    fn sample_for(&self, name: &str) -> Option<Value> {
        let patients = self.actor_names().map(|actor| (actor, ssins::SAMPLE));
        match name {
            "patient" => Some(ssins::SAMPLE.into()),
            "patients" => Some(Value::from_pairs(patients)),
            "now" => Some(instant(Timestamp::now()).into()),
            _ => None,
        }
    }

    /// Renders text that must be known before the run.
    pub(super) fn constant(&mut self, text: &Text) -> Option<Spanned<String>> {
        let span = &text.span;
        self.require_constant(text.expressions(), span)?;
        let rendered = self.report_error(text.render(&self.state.scope), span)?;
        let is_within_limit = self.spend(rendered.len() >> 6, span);
        is_within_limit.then(|| span.with(rendered))
    }

    /// Evaluates a value that must be known before the run.
    pub(super) fn constant_node(&mut self, data: &Data) -> Option<Node> {
        let span = &data.span;
        self.require_constant(data.expressions(), span)?;
        let node = self.report_error(data.node(&self.state.scope), span)?;
        self.spend(span.bytes().len() >> 4, span).then_some(node)
    }

    fn require_constant<'e>(
        &mut self,
        expressions: impl IntoIterator<Item = &'e Expr>,
        span: &Span,
    ) -> Option<()> {
        let is_constant = self.read(expressions);
        if !is_constant && !self.state.allows_undefined && self.problems.can_tell_unknown() {
            let message = "this must be known before the run";
            let help = "use only `vars`, the row and `with` here, not a capture or a patient";
            self.problems.add_unless_explained(span, message, help);
        }
        is_constant.then_some(())
    }

    pub(super) fn constants(&mut self, texts: &[Text]) -> Vec<Spanned<String>> {
        texts
            .iter()
            .filter_map(|text| self.constant(text))
            .collect()
    }

    fn report_error<T, E: ToString>(&mut self, result: Result<T, E>, span: &Span) -> Option<T> {
        let help = "mend the expression, or the value that it reads";
        let report = |cause: E| self.problems.add(span, cause.to_string(), help);
        result.map_err(report).ok()
    }

    pub(super) fn actor(&mut self, text: &Text) -> Option<String> {
        let name = self.constant(text)?;
        self.known_actor(&name, &[]);
        Some(name.value)
    }

    /// Returns the actors that the suite declares, then those that are configured.
    fn actor_names(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        let declared = self.library.actors.keys();
        let configured = self.inputs.actors.iter().map(|(name, _)| name);
        declared.chain(configured).map(String::as_str)
    }

    pub(super) fn is_actor(&self, name: &str) -> bool {
        self.actor_names().any(|actor| actor == name)
    }

    /// Makes the case need the actor. `others` are the other words that may stand in its place.
    pub(super) fn known_actor(&mut self, name: &Spanned<String>, others: &[&'a str]) {
        if self.is_actor(name) {
            add_once(&mut self.state.case.actors, name);
            self.usage.actors.insert(name.value.clone());
        } else if name.value == "none" {
            let help = "to send no token, write `token: none` in the step";
            self.problems.add(&name.span, "unknown actor `none`", help);
        } else {
            let known = others.iter().copied().chain(self.actor_names());
            self.unknown("actor", name, known);
        }
    }

    pub(super) fn requirement(&mut self, text: Option<&Text>) -> Option<String> {
        let id = self.constant(text?)?;
        let known = &self.library.specification.requirements;
        if !known.contains_key(&id.value) {
            self.unknown("requirement", &id, known.keys());
        }
        Some(id.value)
    }

    pub(super) fn requirements(&mut self, texts: &[Text]) -> Vec<String> {
        let mut ids = Vec::new();
        for id in texts.iter().filter_map(|text| self.requirement(Some(text))) {
            add_once(&mut ids, &id);
        }
        ids
    }
}

/// Returns the fields of the [`CALL`] variable that the expression reads.
fn call_fields(expr: &Expr) -> impl Iterator<Item = Spanned<String>> {
    expr.fields().into_iter().filter_map(|path| {
        let field = path.strip_prefix(CALL)?.split('.').nth(1)?;
        Some(expr.span.with(field.to_owned()))
    })
}

/// Returns the heading and the file of a table's cell that holds this variable's name.
fn title_above<'a>(name: &str, row: &'a Variables) -> Option<(&'a str, &'a str)> {
    let is_in_csv = |cell: &Data| cell.span.file().to_lowercase().ends_with(".csv");
    let mut cells = row.iter().filter(|(_, cell)| is_in_csv(cell));
    cells.find_map(|(title, cell)| {
        let text = cell.text(&Scope::<Value>::default()).ok()??;
        (variable_name(&text) == name.to_lowercase()).then_some((title.as_str(), cell.span.file()))
    })
}
