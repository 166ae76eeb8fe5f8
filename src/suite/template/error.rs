//! What can be wrong with a template: when it is parsed, and when it is evaluated.

/// The largest value that a template may give.
pub const MAX_VALUE_BYTES: usize = 16 << 20;
/// The deepest nesting of a value that a template may give or work on.
pub const MAX_DEPTH: usize = 128;
/// The longest expression, in bytes.
pub const MAX_LENGTH: usize = 1_000;
/// The deepest nesting of brackets. In a debug build, MiniJinja's parser fills a thread's stack before it reaches its own limit.
pub const MAX_NESTING: usize = 40;

#[derive(Debug, thiserror::Error)]
pub enum SyntaxError {
    #[error("`{{% … %}}` blocks are not supported; use `each`, `when` or an expression")]
    Block,
    #[error(
        "`{{{{` is not closed; add `}}}}`, or write {{{{ '{{{{' }}}} for the braces themselves"
    )]
    Unclosed,
    #[error("it is longer than the limit of {MAX_LENGTH} characters; split it with `let` or `set`")]
    TooLong,
    #[error(
        "its brackets and products are nested deeper than the limit of {MAX_NESTING}; split it with `let` or `set`"
    )]
    TooDeep,
    #[error("comparisons cannot be chained; join them with `and`")]
    ChainedComparison,
    #[error("`{0}` has nothing to its right")]
    MissingOperand(String),
    #[error(
        "a value has no methods, so `.{method}(…)` cannot work; write a filter after `|`: {suggestion}"
    )]
    MethodCall { method: String, suggestion: String },
    #[error("unknown {kind} `{name}`; {suggestion}")]
    UnknownName {
        kind: &'static str,
        name: String,
        suggestion: String,
    },
    #[error("`{call}` cannot work: {cause}")]
    WrongArguments { call: String, cause: String },
    #[error("{0}")]
    Jinja(String),
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum EvalError {
    #[error("cannot work out `{expression}`: {cause}")]
    InExpression {
        expression: String,
        cause: Box<Self>,
    },
    #[error("undefined value")]
    Undefined,
    #[error("its value is larger than the limit of {} MiB", MAX_VALUE_BYTES >> 20)]
    TooLarge,
    #[error("its value is nested deeper than {MAX_DEPTH} levels")]
    TooDeep,
    #[error("{0} is no number that JSON has")]
    NotFinite(String),
    #[error(
        "{0} is too large a number to be compared exactly here; put it in quotes if it is text, or else compare it under `that`"
    )]
    Inexact(String),
    #[error("`{0}` is neither true nor false; compare it with something")]
    NotBoolean(String),
    #[error("`{0}` is null, which is no text")]
    NullAsText(String),
    #[error("`{0}` is empty, which would make it another path")]
    EmptyInPath(String),
    #[error("{0}")]
    Jinja(String),
}
