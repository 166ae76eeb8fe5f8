//! Text with `{{ expressions }}` in it.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value as Json;

use super::convert::plain_text;
use super::expr::MAX_LENGTH;
use super::rewrite::code_of;
use super::{Expr, Lookup, MAX_VALUE_BYTES, Value, spend};
use crate::input::{Definitions, FromNode, Node, Problems, Span};

/// All but RFC 3986's unreserved characters.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

#[derive(Clone, Debug)]
pub struct Text {
    pub span: Span,
    /// Each expression, with the literal text before it.
    holes: Vec<(String, Expr)>,
    tail: String,
}

impl Text {
    pub fn parse(mut source: &str, span: &Span) -> Result<Self, String> {
        let mut holes = Vec::new();
        loop {
            let (before, rest) = source.split_once("{{").unzip();
            if before.unwrap_or(source).contains("{%") {
                return Err(
                    "`{% … %}` blocks are not supported; use `each`, `when` or an expression"
                        .to_owned(),
                );
            }
            let (Some(before), Some(rest)) = (before, rest) else {
                return Ok(Self {
                    span: span.clone(),
                    holes,
                    tail: source.to_owned(),
                });
            };
            let end = code_of(&rest[..rest.floor_char_boundary(2 * MAX_LENGTH)]).find("}}");
            let end = end.ok_or(
                "`{{` is not closed; add `}}`, or write {{ '{{' }} for the braces themselves",
            )?;
            holes.push((before.to_owned(), Expr::parse(&rest[..end], span)?));
            source = &rest[end + 2..];
        }
    }

    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        self.holes.iter().map(|(_, expr)| expr)
    }

    /// The text with `x` for each expression, to check what surrounds them.
    pub fn outline(&self) -> String {
        self.outline_with(|_| "x".to_owned())
    }

    /// The same with something else, which `mark` makes from the first variable that an expression reads.
    pub fn outline_with(&self, mark: impl Fn(&str) -> String) -> String {
        let marked = |(before, expr): &(String, Expr)| {
            before.clone() + &mark(expr.variables.first().map_or("", |it| it))
        };
        self.holes.iter().map(marked).collect::<String>() + &self.tail
    }

    pub fn render(&self, scope: &dyn Lookup) -> Result<String, String> {
        self.fill(scope, &mut { MAX_VALUE_BYTES }, |_, value| Ok(value))
    }

    /// Each value stays within its segment: it is percent-encoded, and may not be empty.
    pub fn render_path(&self, scope: &dyn Lookup) -> Result<String, String> {
        self.fill(scope, &mut { MAX_VALUE_BYTES }, |expr, value| {
            match value.is_empty() {
                true => Err(format!(
                    "`{}` is empty, which would make it another path",
                    expr.source
                )),
                false => Ok(percent_encoded(&value)),
            }
        })
    }

    /// Text that is one expression and nothing else keeps that expression's type.
    pub(super) fn value_within(
        &self,
        scope: &dyn Lookup,
        budget: &mut usize,
    ) -> Result<Value, String> {
        match &self.holes[..] {
            [(before, expr)] if before.is_empty() && self.tail.is_empty() => {
                expr.value_within(scope, budget)
            }
            _ => self
                .fill(scope, budget, |_, value| Ok(value))
                .map(Value::from),
        }
    }

    fn fill(
        &self,
        scope: &dyn Lookup,
        budget: &mut usize,
        encode: impl Fn(&Expr, String) -> Result<String, String>,
    ) -> Result<String, String> {
        spend(budget, self.tail.len())?;
        let mut text = String::new();
        for (before, expr) in &self.holes {
            let value = plain_text(&expr.value_within(scope, budget)?)
                .ok_or_else(|| format!("`{}` is null, which is no text", expr.source))?;
            text.push_str(before);
            text.push_str(&encode(expr, value)?);
        }
        text.push_str(&self.tail);
        Ok(text)
    }
}

pub fn percent_encoded(value: &str) -> String {
    utf8_percent_encode(value, RESERVED).to_string()
}

impl FromNode for Text {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        node.parsed("text or a template", problems, |text| {
            Self::parse(text, &node.span)
        })
    }

    fn schema(definitions: &mut Definitions) -> Json {
        String::schema(definitions)
    }
}
