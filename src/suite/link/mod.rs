//! Resolves the names in a case, row by row, and finds every mistake that can be found without a
//! request.
//!
//! The linker goes through a case as a run would. A variable whose value is already certain is a
//! constant, and may select a schema, a method or reusable steps. Of any other variable, the linker
//! knows only that it exists.

mod cases;
mod contract;
mod expectations;
mod names;
mod requests;
mod steps;
mod usage;
mod work;

#[cfg(feature = "cli")]
pub use names::is_reserved;

use super::library::Library;
use super::schema::SchemaFolder;
use super::{Case, Inputs, Scope, Value};
use crate::input::{Problems, Spanned};
use usage::Usage;

/// Turns parsed case files and the contract into their linked form, and collects their mistakes.
pub struct Linker<'a> {
    library: &'a Library,
    inputs: &'a Inputs,
    schemas: &'a mut SchemaFolder,
    pub usage: Usage,
    pub problems: &'a mut Problems,
    state: CaseState,
}

/// The linker's state within the case that it is linking.
#[derive(Default)]
struct CaseState {
    case: Case,
    /// The defined variables. The value is `None` for one that is not a constant.
    scope: Scope<Option<Value>>,
    /// The actor of the current step.
    actor: Option<String>,
    /// The names of the reusable steps that enclose the current step, outermost first.
    within: Vec<String>,
    /// The number of requests so far.
    calls: usize,
    /// Whether expressions at this point may read the response.
    has_answer: bool,
    /// Whether a `when` that only the run can evaluate encloses this point.
    is_conditional: bool,
    /// Whether the case may have been skipped before this point.
    may_have_ended: bool,
    /// Whether undefined variables go unreported, because no case uses these steps or because
    /// another mistake may have hidden a definition.
    allows_undefined: bool,
    /// Whether the contract is being linked instead of a case.
    is_contract: bool,
    /// The fields of the `call` variable that the contract has read so far.
    call_fields: Vec<Spanned<String>>,
}

impl<'a> Linker<'a> {
    pub fn new(
        library: &'a Library,
        inputs: &'a Inputs,
        schemas: &'a mut SchemaFolder,
        problems: &'a mut Problems,
    ) -> Self {
        Self {
            library,
            inputs,
            schemas,
            usage: Usage::default(),
            problems,
            state: CaseState::default(),
        }
    }

    /// Reports a name that is not among the `known` ones of its kind.
    fn unknown<'k, K: AsRef<str> + ?Sized + 'k>(
        &mut self,
        kind: &str,
        name: &Spanned<String>,
        known: impl IntoIterator<Item = &'k K>,
    ) {
        let known = known.into_iter().map(K::as_ref);
        self.problems.unknown(&name.span, kind, name, known);
    }
}

fn add_once(list: &mut Vec<String>, item: &str) {
    if !list.iter().any(|known| known == item) {
        list.push(item.to_owned());
    }
}

/// Returns the entries of `accept` and then of `tolerate`, each with whether it warns.
fn with_warnings<'a, T>(accept: &'a [T], tolerate: &'a [T]) -> impl Iterator<Item = (&'a T, bool)> {
    let accepted = accept.iter().map(|entry| (entry, false));
    accepted.chain(tolerate.iter().map(|entry| (entry, true)))
}
