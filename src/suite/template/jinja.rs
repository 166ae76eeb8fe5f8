//! MiniJinja as it comes, with our limits but without our filters and tests.

use std::sync::LazyLock;

use minijinja::{Environment, Error, ErrorKind, UndefinedBehavior, Value};

/// The limit on MiniJinja's fuel, which counts instructions and the size of what they make.
pub const MAX_WORK: u64 = 1_000_000;

/// An environment with Jinja's own filters and tests, which the strict ones call.
pub static PLAIN: LazyLock<Environment<'static>> = LazyLock::new(plain_environment);

pub fn plain_environment() -> Environment<'static> {
    let mut environment = Environment::new();
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    environment.set_fuel(Some(MAX_WORK));
    environment.set_debug(false);
    environment
}

/// Makes the error that a filter or a test returns.
pub fn invalid(detail: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidOperation, detail.into())
}

/// Returns an error's text, without its position in the rewritten expression.
pub fn detail(error: &Error) -> String {
    let kind = || error.kind().to_string();
    error.detail().map_or_else(kind, str::to_owned)
}

/// Returns the items of a list, or the keys of a map.
pub fn items(value: &Value) -> impl Iterator<Item = Value> {
    value.try_iter().into_iter().flatten()
}

pub fn field(map: &Value, key: &Value) -> Value {
    map.get_item(key).unwrap_or_default()
}
