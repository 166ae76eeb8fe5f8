//! Finds mistakes in an expression at load time. MiniJinja would find them only when it evaluates it, after the request
//! is sent.

use minijinja::{Environment, ErrorKind, Value, context};

use super::error::SyntaxError;
use super::rewrite::{code_of, ends_operand, words_of};
use super::{builtins, helpers, strict};
use crate::input::suggest;

/// Checks the filters, tests and method calls of an expression that has compiled.
pub fn check(source: &str, environment: &Environment<'_>) -> Result<(), SyntaxError> {
    let code = code_of(source);
    let words = words_of(&code);
    for (index, pair) in words.windows(2).enumerate() {
        let [(_, word), (at, name)] = *pair else {
            continue;
        };
        let list = || arguments_in(&source[at + name.len()..]);
        match Vec::from_iter(word.split_whitespace())[..] {
            ["|"] => check_filter(name, &list(), environment)?,
            ["is"] | ["is", "not"] => {
                check_test(name)?;
                // A test may also have its one argument without brackets.
                let next = words.get(index + 2).map_or(")", |it| it.1);
                if "()]}".contains(next) || ends_operand(next) {
                    check_arguments("is", name, &list(), environment)?;
                }
            }
            [_] if name == "(" && word.contains('.') => {
                let method = word.rsplit('.').next().unwrap_or_default();
                return Err(SyntaxError::MethodCall {
                    method: method.to_owned(),
                    suggestion: suggest(method, filter_names()),
                });
            }
            _ => {}
        }
    }
    Ok(())
}

fn filter_names() -> impl Iterator<Item = &'static str> {
    helpers::names().chain(builtins::filter_names())
}

fn check_name(kind: &'static str, name: &str, known: Vec<&str>) -> Result<(), SyntaxError> {
    match known.contains(&name) {
        true => Ok(()),
        false => Err(SyntaxError::UnknownName {
            kind,
            name: name.to_owned(),
            suggestion: suggest(name, known),
        }),
    }
}

fn check_test(name: &str) -> Result<(), SyntaxError> {
    let known = strict::test_names().chain(builtins::TESTS);
    check_name("test", name, known.collect())
}

fn check_filter(
    name: &str,
    arguments: &[&str],
    environment: &Environment<'_>,
) -> Result<(), SyntaxError> {
    check_name("filter", name, filter_names().collect())?;
    let literal = |index: usize| {
        let text = arguments.get(index)?.trim();
        let inside = text.strip_prefix(['\'', '"'])?.strip_suffix(['\'', '"'])?;
        Some(inside).filter(|it| !it.contains(['\'', '"', '\\']))
    };
    match (name, literal(0), literal(1)) {
        ("map", Some(filter), _) => check_filter(filter, &arguments[1..], environment),
        ("select" | "reject", Some(test), _) | ("selectattr" | "rejectattr", _, Some(test)) => {
            check_test(test)
        }
        // The arguments of `format` depend on its input, so they cannot be checked.
        ("format", ..) => Ok(()),
        _ => check_arguments("|", name, arguments, environment),
    }
}

/// Applies the filter or test to a value of each kind. Arguments that suit none of them are a mistake.
fn check_arguments(
    operator: &str,
    name: &str,
    arguments: &[&str],
    environment: &Environment<'_>,
) -> Result<(), SyntaxError> {
    let call = format!("{name}({})", arguments.join(","));
    let Ok(trial) = environment.compile_expression_owned(format!("_sample {operator} {call}"))
    else {
        return Ok(());
    };
    let mut names = trial.undeclared_variables(false);
    names.remove("null");
    let is_literal = names.len() == 1;
    let samples = [
        Value::from("2000-01-01T00:00:00Z"),
        Value::from(Vec::<Value>::new()),
        Value::from(1),
        context! {},
    ];
    let mut errors = Vec::new();
    for sample in samples {
        match trial.eval(Value::from_pairs(
            names.iter().map(|it| (it, sample.clone())),
        )) {
            Ok(_) => return Ok(()),
            Err(error) => errors.push(error),
        }
    }
    let is_about_arguments = |it: &&minijinja::Error| {
        matches!(
            it.kind(),
            ErrorKind::TooManyArguments | ErrorKind::MissingArgument
        ) || is_literal && matches!(name, "shift" | "day")
    };
    errors
        .iter()
        .find(is_about_arguments)
        .map_or(Ok(()), |error| {
            let cause = error
                .detail()
                .map_or(error.kind().to_string(), str::to_owned);
            Err(SyntaxError::WrongArguments { call, cause })
        })
}

/// Returns the arguments between the brackets with which `rest` starts.
fn arguments_in(rest: &str) -> Vec<&str> {
    let Some(rest) = rest.trim_start().strip_prefix('(') else {
        return Vec::new();
    };
    let (mut arguments, mut start, mut depth) = (Vec::new(), 0, 0usize);
    for (at, c) in code_of(rest).char_indices() {
        match (c, depth) {
            ('(' | '[' | '{', _) => depth += 1,
            (')' | ',', 0) => {
                arguments.push(&rest[start..at]);
                start = at + 1;
                if c == ')' {
                    break;
                }
            }
            (')' | ']' | '}', _) => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    arguments
}
