//! Text with `{{ expressions }}` in it.

use anyhow::{Context, Result, ensure};

use super::convert::{percent_encoded, plain_text};
use super::expr::MAX_LENGTH;
use super::rewrite::code_of;
use super::{EvalError, Expr, Lookup, MAX_VALUE_BYTES, Value, spend};
use crate::input::{FromNode, Node, Problems, Span};

const UNCLOSED: &str =
    "`{{` is not closed; add `}}`, or write {{ '{{' }} for the braces themselves";

#[derive(Clone, Debug)]
pub struct Text {
    pub span: Span,
    /// Each expression, with the literal text before it.
    parts: Box<[(String, Expr)]>,
    tail: Box<str>,
}

impl Text {
    pub fn parse(mut source: &str, span: &Span) -> Result<Self> {
        let mut parts = Vec::new();
        // A search for one byte is much quicker than one for two, and most texts have no brace at all.
        while source.contains('{') {
            let (before, rest) = source.split_at(source.find("{{").unwrap_or(source.len()));
            ensure!(
                !before.contains("{%"),
                "`{{% … %}}` blocks are not supported; use `each`, `when` or an expression"
            );
            let Some(rest) = rest.strip_prefix("{{") else {
                break;
            };
            let end = code_of(&rest[..rest.floor_char_boundary(2 * MAX_LENGTH)]).find("}}");
            let end = end.context(UNCLOSED)?;
            parts.push((before.to_owned(), Expr::parse(&rest[..end], span)?));
            source = &rest[end + 2..];
        }
        Ok(Self {
            span: span.clone(),
            parts: parts.into(),
            tail: source.into(),
        })
    }

    /// Returns the text if it has no expression.
    pub fn literal(&self) -> Option<&str> {
        self.parts.is_empty().then_some(&self.tail)
    }

    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        self.parts.iter().map(|(_, expr)| expr)
    }

    /// Returns the text with `x` for each expression, so that the rest of it can be checked.
    pub fn outline(&self) -> String {
        self.outline_with(|_| "x".to_owned())
    }

    /// Returns the text with a mark for each expression. `mark` gets the first variable that the expression reads.
    pub fn outline_with(&self, mark: impl Fn(&str) -> String) -> String {
        let marked = |(before, expr): &(String, Expr)| {
            before.clone() + &mark(expr.variables.first().map_or("", String::as_str))
        };
        self.parts.iter().map(marked).collect::<String>() + &self.tail
    }

    pub fn render(&self, scope: &dyn Lookup) -> Result<String, EvalError> {
        self.fill(scope, &mut { MAX_VALUE_BYTES }, |_, value| Ok(value))
    }

    /// Renders a message for the user. If that fails, the error's text takes its place.
    pub fn render_message(&self, scope: &dyn Lookup) -> String {
        self.render(scope).unwrap_or_else(|error| error.to_string())
    }

    /// Renders a URL's path. Each value stays within its segment: it is percent-encoded, and may not be empty.
    pub fn render_path(&self, scope: &dyn Lookup) -> Result<String, EvalError> {
        self.fill(scope, &mut { MAX_VALUE_BYTES }, |expr, value| {
            if value.is_empty() {
                return Err(expr.error("is empty, which would make it another path"));
            }
            Ok(percent_encoded(&value))
        })
    }

    /// Evaluates the text. If it is one expression and nothing else, the value keeps that expression's type.
    pub fn value_within(&self, scope: &dyn Lookup, budget: &mut usize) -> Result<Value, EvalError> {
        match &self.parts[..] {
            [(before, expr)] if before.is_empty() && self.tail.is_empty() => {
                expr.value_within(scope, budget)
            }
            _ => Ok(self.fill(scope, budget, |_, value| Ok(value))?.into()),
        }
    }

    fn fill(
        &self,
        scope: &dyn Lookup,
        budget: &mut usize,
        encode: impl Fn(&Expr, String) -> Result<String, EvalError>,
    ) -> Result<String, EvalError> {
        spend(budget, self.tail.len())?;
        let mut text = String::new();
        for (before, expr) in &self.parts {
            let value = plain_text(&expr.value_within(scope, budget)?);
            let value = value.ok_or_else(|| expr.error("is null, which is no text"))?;
            text.push_str(before);
            text.push_str(&encode(expr, value)?);
        }
        text.push_str(&self.tail);
        Ok(text)
    }
}

impl FromNode for Text {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        node.parsed("text or a template", problems, |text| {
            Self::parse(text, &node.span)
        })
    }
}
