//! One expression, in the syntax of Jinja. An undefined value is always an error.

use std::sync::{Arc, LazyLock};

use anyhow::{Result, anyhow, ensure};
use minijinja::{Environment, Expression};
use serde_json::{Value as Json, json};

use super::convert::{json_text, materialize, to_json};
use super::jinja::{MAX_WORK, detail, plain_environment};
use super::number::numeric;
use super::rewrite::{needs_number, with_strict_operators, without_slices};
use super::{EvalError, Lookup, MAX_VALUE_BYTES, Value, builtins, filters, lint, strict};
use crate::input::{Definitions, FromNode, Node, Problems, Span};

/// The longest expression, in bytes.
pub const MAX_LENGTH: usize = 1_000;

static ENVIRONMENT: LazyLock<Environment<'static>> = LazyLock::new(|| {
    let mut environment = plain_environment();
    environment.add_global("null", ());
    builtins::register(&mut environment);
    filters::register(&mut environment);
    strict::register(&mut environment);
    environment
});

#[derive(Clone, Debug)]
pub struct Expr {
    pub source: String,
    pub span: Span,
    /// The variables that the expression reads, sorted.
    pub variables: Vec<String>,
    /// The variables that the expression calculates with. In them, a verbatim number counts as a number and not as text.
    numeric_variables: Vec<String>,
    /// A bare variable name is not compiled, since it needs no evaluator.
    compiled: Option<Arc<Expression<'static, 'static>>>,
}

impl Expr {
    pub fn parse(source: &str, span: &Span) -> Result<Self> {
        let (source, span) = (source.trim().to_owned(), span.clone());
        if is_bare_name(&source) {
            return Ok(Self {
                variables: vec![source.clone()],
                source,
                span,
                numeric_variables: Vec::new(),
                compiled: None,
            });
        }
        ensure!(
            source.len() <= MAX_LENGTH,
            "it is longer than the limit of {MAX_LENGTH} characters; split it with `let` or `set`"
        );
        let compiled = compile(with_strict_operators(&source)?)?;
        lint::check(&source, &ENVIRONMENT)?;
        let undeclared = match without_slices(&source) {
            Some(plain) => compile(plain)?.undeclared_variables(false),
            None => compiled.undeclared_variables(false),
        };
        let mut variables: Vec<_> = undeclared.into_iter().collect();
        variables.retain(|name| ENVIRONMENT.globals().all(|(global, _)| global != name));
        variables.sort();
        // A response has no verbatim numbers and may be long, so it is not searched for them.
        let is_calculated =
            |name: &&String| *name != "body" && *name != "headers" && needs_number(&source, name);
        Ok(Self {
            numeric_variables: variables.iter().filter(is_calculated).cloned().collect(),
            source,
            span,
            variables,
            compiled: Some(Arc::new(compiled)),
        })
    }

    /// Returns what the expression reads, down to the field: `body.status` where `variables` has `body`.
    pub fn fields(&self) -> Vec<String> {
        let Some(compiled) = &self.compiled else {
            return self.variables.clone();
        };
        let is_variable = |root: &str| self.variables.iter().any(|name| name == root);
        let mut fields: Vec<_> = compiled.undeclared_variables(true).into_iter().collect();
        fields.retain(|field| field.split('.').next().is_some_and(is_variable));
        fields.sort();
        fields
    }

    pub fn is_true(&self, scope: &dyn Lookup) -> Result<bool, EvalError> {
        match to_json(&self.value(scope)?) {
            Ok(Json::Bool(truth)) => Ok(truth),
            _ => Err(self.error("is neither true nor false; compare it with something")),
        }
    }

    /// Makes an error that says `what` about the expression.
    pub(super) fn error(&self, what: &str) -> EvalError {
        EvalError(format!("`{}` {what}", self.source))
    }

    pub fn json(&self, scope: &dyn Lookup) -> Result<Json, EvalError> {
        to_json(&self.value(scope)?)
    }

    pub fn json_text(&self, scope: &dyn Lookup) -> Result<String, EvalError> {
        Ok(json_text(&self.value(scope)?))
    }

    fn value(&self, scope: &dyn Lookup) -> Result<Value, EvalError> {
        self.value_within(scope, &mut { MAX_VALUE_BYTES })
    }

    pub fn value_within(&self, scope: &dyn Lookup, budget: &mut usize) -> Result<Value, EvalError> {
        let value = match &self.compiled {
            None => Ok(scope.lookup(&self.source).unwrap_or_default()),
            Some(compiled) => {
                let known = self.variables.iter().filter_map(|name| {
                    let value = scope.lookup(name)?;
                    let is_numeric = self.numeric_variables.contains(name);
                    Some((name, if is_numeric { numeric(&value) } else { value }))
                });
                let value = compiled.eval(Value::from_pairs(known));
                value.map_err(|error| EvalError(describe(&error)))
            }
        };
        let value = value.and_then(|value| materialize(&value, budget, 0));
        value.map_err(|cause| EvalError(format!("cannot work out `{}`: {cause}", self.source)))
    }
}

fn is_bare_name(source: &str) -> bool {
    let words = ["true", "false", "none", "null", "not"];
    let is_name = |c: char| c.is_ascii_alphanumeric() || c == '_';
    source.starts_with(|c: char| c.is_ascii_alphabetic())
        && source.chars().all(is_name)
        && !words.iter().any(|word| word.eq_ignore_ascii_case(source))
}

fn compile(source: String) -> Result<Expression<'static, 'static>> {
    let compiled = ENVIRONMENT.compile_expression_owned(source);
    compiled.map_err(|error| anyhow!(describe(&error)))
}

fn describe(error: &minijinja::Error) -> String {
    if error.kind() == minijinja::ErrorKind::OutOfFuel {
        return format!("it takes more than the limit of {MAX_WORK} units of work");
    }
    detail(error)
}

impl FromNode for Expr {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        node.parsed("an expression", problems, |text| {
            let opened = text.trim().strip_prefix("{{");
            let inside = opened.and_then(|rest| rest.strip_suffix("}}"));
            Self::parse(inside.unwrap_or(text), &node.span)
        })
    }

    fn schema(_: &mut Definitions) -> Json {
        json!({ "type": ["string", "boolean"] })
    }
}
