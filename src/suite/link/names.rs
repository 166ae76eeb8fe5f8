//! Checks that variables, actors and requirements exist, and evaluates the values that are known before the run.

use jiff::Timestamp;

use super::{Linker, add_once};
use crate::input::{Span, Spanned, suggest};
use crate::suite::library::Library;
use crate::suite::model::Variables;
use crate::suite::tables::variable_name;
use crate::suite::{CALL, Data, Expr, Inputs, Lookup, MODEL, Scope, Text, Value, instant};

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
pub fn is_reserved(name: &str) -> bool {
    const OF_JINJA: &str =
        "true false none null not and or in is if else range dict namespace debug loop self super";
    let own = OF_THE_RUN.into_iter().chain(OF_THE_ANSWER).chain([MODEL]);
    own.chain(OF_JINJA.split(' '))
        .any(|it| it.eq_ignore_ascii_case(name))
}

impl Linker<'_> {
    /// Reports the undefined variables of the expressions. Returns whether all variables are known before the run.
    pub(super) fn read<'e>(&mut self, expressions: impl IntoIterator<Item = &'e Expr>) -> bool {
        let mut is_constant = true;
        for expr in expressions {
            if self.state.is_contract {
                let fields = expr.fields().into_iter();
                let fields = fields
                    .filter_map(|it| Some(it.strip_prefix(CALL)?.split('.').nth(1)?.to_owned()));
                self.state
                    .call_fields
                    .extend(fields.map(|it| expr.span.with(it)));
            }
            for name in &expr.variables {
                is_constant &= self.spend(1, &expr.span) && self.read_variable(name, &expr.span);
            }
        }
        is_constant
    }

    /// Checks expressions that read a response. There, no variable may hide a part of the response, such as `status`.
    pub(super) fn read_answer<'e>(&mut self, expressions: impl IntoIterator<Item = &'e Expr>) {
        for expr in expressions {
            let is_hidden = |name: &&String| {
                OF_THE_ANSWER.contains(&name.as_str()) && self.state.scope.get(name).is_some()
            };
            if let Some(name) = expr
                .variables
                .iter()
                .find(is_hidden)
                .filter(|_| self.state.has_answer)
            {
                let message = format!("`{name}` is both a variable and a part of the answer");
                self.problems.add(
                    &expr.span,
                    message,
                    format!("rename the variable, for instance to `expected_{name}`"),
                );
            }
            self.read([expr]);
        }
    }

    pub(super) fn read_variable(&mut self, name: &str, span: &Span) -> bool {
        let state = &mut self.state;
        if let Some(value) = state.scope.get(name) {
            if !self.usage.variables.contains(name) {
                self.usage.variables.insert(name.to_owned());
            }
            return value.is_some();
        }
        let answer = if state.has_answer {
            &OF_THE_ANSWER[..]
        } else {
            &[]
        };
        let of_the_run = if state.is_contract {
            &[]
        } else {
            &OF_THE_RUN[..]
        };
        match (name, &state.actor) {
            ("patient", Some(actor)) => add_once(&mut state.case.patients_of, actor),
            (MODEL, Some(actor)) => {
                add_once(&mut state.case.patients_of, actor);
                (state.case.is_judged, self.usage.needs_contract) = (true, true);
            }
            _ if state.allows_undefined || !self.problems.can_tell_unknown() => {}
            ("patient" | MODEL, None) if !state.is_contract => self.problems.add(
                span,
                format!("undefined variable `{name}`"),
                "say whose patient it is, with `as: ACTOR`",
            ),
            _ if of_the_run.contains(&name) || answer.contains(&name) => {}
            _ => {
                let nearest = suggest(
                    name,
                    state
                        .scope
                        .names()
                        .chain(of_the_run.iter().copied())
                        .chain(answer.iter().copied()),
                );
                let help = match title_above(name, &state.case.vars) {
                    Some((title, file)) => format!(
                        "`{title}` in {file} seems to be a title, but is taken for the heading; remove that line"
                    ),
                    None => format!(
                        "define it under `vars`, capture it first, or pass --var {name}=VALUE; or {nearest}"
                    ),
                };
                self.problems
                    .add(span, format!("undefined variable `{name}`"), help);
            }
        }
        false
    }

    /// Returns the value, if it is known before the run.
    pub(super) fn value(&mut self, data: &Data) -> Option<Value> {
        let is_constant = self.read(data.expressions());
        let value =
            (is_constant && !self.is_over_limit()).then(|| data.value(&self.state.scope))?;
        let value = self.report_error(value, &data.span)?;
        let bytes = data.span.bytes().len().max(value.len().unwrap_or(0));
        self.spend(1 + (bytes >> 10), &data.span).then_some(value)
    }

    /// Evaluates a condition, if it is known before the run.
    pub(super) fn condition(&mut self, expr: &Expr) -> Option<bool> {
        let truth = self.read([expr]).then(|| expr.is_true(&self.state.scope))?;
        self.report_error(truth, &expr.span)
    }

    /// Evaluates a part of an expectation that needs no response. If it failed only during the run, the request would
    /// already be sent, and the service would get the blame.
    pub(super) fn dry_run<T, E: ToString>(
        &mut self,
        expressions: &[&Expr],
        span: &Span,
        work: impl FnOnce(&dyn Lookup) -> Result<T, E>,
    ) {
        let state = &self.state;
        if state.is_conditional
            || state.may_have_ended
            || state.allows_undefined
            || self.is_over_limit()
        {
            return;
        }
        let mut samples = Vec::new();
        for name in expressions.iter().flat_map(|it| &it.variables) {
            match (state.scope.get(name), self.sample_for(name)) {
                (Some(Some(_)), _) => {}
                (None, Some(value)) => samples.push((name.as_str(), value)),
                _ => return,
            }
        }
        let result = work(&(&samples[..], &state.scope));
        self.report_error(result, span);
    }

    /// Returns a value of the same kind as the one that a run gives this variable.
    fn sample_for(&self, name: &str) -> Option<Value> {
        /// A documentation number of python-stdnum.
        const SSIN: &str = "85073003328";
        let actors = actor_names(self.library, self.inputs);
        match name {
            "patient" => Some(SSIN.into()),
            "patients" => Some(Value::from_pairs(actors.map(|it| (it, SSIN)))),
            "now" => Some(instant(Timestamp::now()).into()),
            _ => None,
        }
    }

    /// Renders text that must be known before the run.
    pub(super) fn constant(&mut self, text: &Text) -> Option<Spanned<String>> {
        if !self.read(text.expressions()) {
            if !self.state.allows_undefined && self.problems.can_tell_unknown() {
                let help = "use only `vars`, the row and `with` here, not a capture or a patient";
                self.problems.add_unless_explained(
                    &text.span,
                    "this must be known before the run",
                    help,
                );
            }
            return None;
        }
        let rendered = text.render(&self.state.scope);
        let rendered = self.report_error(rendered, &text.span)?;
        self.spend(rendered.len() >> 6, &text.span)
            .then(|| text.span.with(rendered))
    }

    fn report_error<T, E: ToString>(&mut self, result: Result<T, E>, span: &Span) -> Option<T> {
        result
            .map_err(|cause| {
                self.problems.add(
                    span,
                    cause.to_string(),
                    "mend the expression, or the value that it reads",
                )
            })
            .ok()
    }

    pub(super) fn actor(&mut self, text: &Text) -> Option<String> {
        let name = self.constant(text)?;
        self.known_actor(&name, &[]);
        Some(name.value)
    }

    pub(super) fn is_actor(&self, name: &str) -> bool {
        actor_names(self.library, self.inputs).any(|it| it == name)
    }

    /// Makes the case need the actor. `others` are the other words that may stand in its place.
    pub(super) fn known_actor(&mut self, name: &Spanned<String>, others: &[&str]) {
        if self.is_actor(name) {
            add_once(&mut self.state.case.actors, name);
            self.usage.actors.insert(name.value.clone());
        } else if name.value == "none" {
            self.problems.add(
                &name.span,
                "unknown actor `none`",
                "to send no token, write `token: none` in the step",
            );
        } else {
            let known = actor_names(self.library, self.inputs);
            self.problems.unknown(
                &name.span,
                "actor",
                name,
                others.iter().copied().chain(known),
            );
        }
    }

    pub(super) fn requirement(&mut self, text: &Text) -> Option<String> {
        self.requirements(std::slice::from_ref(text)).pop()
    }

    pub(super) fn requirements(&mut self, texts: &[Text]) -> Vec<String> {
        let known = &self.library.specification.requirements;
        let mut ids = Vec::new();
        for text in texts {
            let Some(id) = self.constant(text) else {
                continue;
            };
            if !known.contains_key(&id.value) {
                let known = known.keys().map(String::as_str);
                self.problems.unknown(&id.span, "requirement", &id, known);
            }
            add_once(&mut ids, &id);
        }
        ids
    }
}

/// Returns the actors that the suite declares, then those that are configured.
fn actor_names<'a>(library: &'a Library, inputs: &'a Inputs) -> impl Iterator<Item = &'a str> {
    let configured = inputs.actors.iter().map(|(name, _)| name);
    library.actors.keys().chain(configured).map(String::as_str)
}

/// Returns the heading and the file of a table's cell that holds this variable's name.
fn title_above<'a>(name: &str, row: &'a Variables) -> Option<(&'a str, &'a str)> {
    let mut cells = row
        .iter()
        .filter(|(_, it)| it.span.file().to_lowercase().ends_with(".csv"));
    let is_name = |text: String| variable_name(&text) == name.to_lowercase();
    let no_variables = Scope::<Value>::default();
    let (title, cell) = cells.find(|(_, it)| {
        it.text(&no_variables)
            .is_ok_and(|it| it.is_some_and(is_name))
    })?;
    Some((title, cell.span.file()))
}
