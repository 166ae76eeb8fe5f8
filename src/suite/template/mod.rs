//! `{{ … }}` in a suite. Only the suite's own text is compiled, never a value that fills it.

mod builtins;
mod convert;
mod data;
mod expr;
mod helpers;
mod lint;
mod number;
mod rewrite;
mod scope;
mod strict;
mod text;
mod view;

#[cfg(test)]
mod tests;

pub use data::Data;
pub use expr::Expr;
pub use helpers::instant;
pub use minijinja::Value;
pub use number::long_number;
pub use rewrite::code_of;
pub use scope::{Lookup, Scope};
pub use text::{Text, percent_encoded};
pub use view::{to_value, view};

/// The largest value that a template may give.
const MAX_VALUE_BYTES: usize = 16 << 20;

/// Takes `bytes` from what is left of [`MAX_VALUE_BYTES`].
fn spend(budget: &mut usize, bytes: usize) -> Result<(), String> {
    let too_large = || {
        format!(
            "its value is larger than the limit of {} MiB",
            MAX_VALUE_BYTES >> 20
        )
    };
    *budget = budget.checked_sub(bytes).ok_or_else(too_large)?;
    Ok(())
}
