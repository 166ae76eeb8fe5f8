//! The file formats. `html`, `markdown` and `pdf` each render any document, and `junit` renders a
//! run's results.

pub mod html;
pub mod junit;
pub mod markdown;
#[cfg(feature = "cli")]
pub mod pdf;

use std::io::Write;

use minijinja::syntax::SyntaxConfig;
use minijinja::{Environment, Output, UndefinedBehavior, Value};

use crate::report::text::visible;

/// Fills an HTML or XML template. Every value is escaped unless it is marked safe.
fn fill_template(source: &str, context: Value, out: &mut impl Write) -> anyhow::Result<()> {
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
