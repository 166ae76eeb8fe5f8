//! Fills an HTML or XML template. Every value is escaped unless it is marked safe.

use std::io::Write;

use minijinja::syntax::SyntaxConfig;
use minijinja::{Environment, Output, UndefinedBehavior, Value};

use crate::report::text::visible;

pub fn fill(source: &str, context: Value, out: &mut impl Write) -> anyhow::Result<()> {
    let mut environment = Environment::new();
    let mut syntax = SyntaxConfig::builder();
    syntax.trim_blocks(true).lstrip_blocks(true);
    environment.set_syntax(syntax.keep_trailing_newline(true).build()?);
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    environment.set_formatter(|out, _, value| {
        Ok(match value.as_str() {
            Some(text) if value.is_safe() => out.write_str(text),
            Some(text) => escape(text, out),
            None => escape(&value.to_string(), out),
        }?)
    });
    let template = environment.template_from_str(source)?;
    template.render_captured_to(context, out)?;
    Ok(())
}

fn escape(text: &str, out: &mut Output) -> std::fmt::Result {
    out.write_str(&html_escape::encode_double_quoted_attribute(&visible(text)))
}
