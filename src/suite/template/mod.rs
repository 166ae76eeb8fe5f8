//! The `{{ … }}` templates of a suite. Only the suite's own text is compiled, never a value that fills it.

mod builtins;
mod convert;
mod data;
mod expr;
mod filters;
mod jinja;
mod lint;
mod number;
mod rewrite;
mod scope;
mod strict;
mod text;
mod view;

#[cfg(test)]
mod tests;

pub use convert::percent_encoded;
pub use data::Data;
pub use expr::Expr;
pub use filters::instant;
pub use minijinja::Value;
pub use number::long_number;
pub use rewrite::{code_of, deepest_nesting};
pub use scope::{Lookup, Scope};
pub use text::Text;
pub use view::{to_value, view};

/// The largest value that a template may give.
const MAX_VALUE_BYTES: usize = 16 << 20;
/// The deepest nesting of a value that a template may give or work on.
const MAX_DEPTH: usize = 128;

/// Says why a template gives no value.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct EvalError(String);

/// Takes `bytes` from `budget`, which is what is left of [`MAX_VALUE_BYTES`].
fn spend(budget: &mut usize, bytes: usize) -> Result<(), EvalError> {
    let mib = MAX_VALUE_BYTES >> 20;
    let too_large = || EvalError(format!("its value is larger than the limit of {mib} MiB"));
    *budget = budget.checked_sub(bytes).ok_or_else(too_large)?;
    Ok(())
}
