//! The `{{ … }}` templates of a suite. Only the suite's own text is compiled, never a value that fills it.

mod builtins;
mod convert;
mod data;
mod error;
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
pub use error::EvalError;
pub use expr::Expr;
pub use filters::instant;
pub use minijinja::Value;
pub use number::long_number;
pub use rewrite::{code_of, deepest_nesting};
pub use scope::{Lookup, Scope};
pub use text::Text;
pub use view::{to_value, view};

use error::MAX_VALUE_BYTES;

/// Takes `bytes` from `budget`, which is what is left of [`MAX_VALUE_BYTES`].
fn spend(budget: &mut usize, bytes: usize) -> Result<(), EvalError> {
    *budget = budget.checked_sub(bytes).ok_or(EvalError::TooLarge)?;
    Ok(())
}
