//! Resolves what a case names, row by row, and finds every mistake that needs no request.
//!
//! It walks a case as a run would. A variable whose value is already certain is a constant, and may
//! pick a schema, a method or reusable steps; any other is only known to exist.

mod cases;
mod contract;
mod expectations;
mod names;
mod requests;
mod steps;
mod work;

pub use names::is_reserved;

use super::library::{Library, Usage};
use super::schemas::Schemas;
use super::{Case, Inputs, Scope, Value};
use crate::input::{Problems, Spanned};

pub struct Linker<'a> {
    library: &'a Library,
    inputs: &'a Inputs,
    schemas: &'a mut Schemas,
    usage: &'a mut Usage,
    pub problems: &'a mut Problems,
    walk: Walk,
}

/// The state of the case under way.
#[derive(Default)]
struct Walk {
    case: Case,
    scope: Scope<Option<Value>>,
    /// The actor of the step under way.
    actor: Option<String>,
    /// The reusable steps under way, outermost first.
    within: Vec<String>,
    calls: usize,
    /// The step's answer can be read here.
    has_answer: bool,
    /// Only the run can tell whether it gets here: there is a `when` around it, or a `skip` before it.
    is_conditional: bool,
    may_have_ended: bool,
    /// An undefined variable is no mistake: nothing uses these steps, or a mistake hid its definition.
    is_open: bool,
    /// It is the contract that is under way, and no case.
    is_contract: bool,
    /// The fields of `call` that it has read.
    call_fields: Vec<Spanned<String>>,
}

impl<'a> Linker<'a> {
    pub fn new(
        library: &'a Library,
        inputs: &'a Inputs,
        schemas: &'a mut Schemas,
        usage: &'a mut Usage,
        problems: &'a mut Problems,
    ) -> Self {
        Self {
            library,
            inputs,
            schemas,
            usage,
            problems,
            walk: Walk::default(),
        }
    }
}

fn add_once(list: &mut Vec<String>, item: &str) {
    if !list.iter().any(|known| known == item) {
        list.push(item.to_owned());
    }
}
