//! Finds mistakes in an expression at load time. MiniJinja would find them only when it evaluates it, after the request
//! is sent.

use anyhow::{Result, bail};
use minijinja::{Environment, ErrorKind, Value, context};

use super::jinja::detail;
use super::rewrite::{code_of, ends_operand, words_of};
use super::{builtins, filters, strict};
use crate::input::suggest;

/// Checks the filters, tests and method calls of an expression that has compiled.
pub fn check(source: &str, environment: &Environment<'_>) -> Result<()> {
    let code = code_of(source);
    let words = words_of(&code);
    for (index, &[(_, word), (at, name)]) in words.array_windows().enumerate() {
        let list = || arguments_in(&source[at + name.len()..]);
        match word.split_whitespace().collect::<Vec<_>>()[..] {
            ["|"] => check_filter(name, &list(), environment)?,
            ["is"] | ["is", "not"] => {
                check_test(name)?;
                // A test may also have its one argument without brackets.
                let next = words.get(index + 2).map_or(")", |&(_, next)| next);
                if "()]}".contains(next) || ends_operand(next) {
                    check_arguments("is", name, &list(), environment)?;
                }
            }
            [_] if name == "(" && word.contains('.') => {
                let method = word.rsplit('.').next().unwrap_or_default();
                let suggestion = suggest(method, filter_names());
                bail!(
                    "a value has no methods, so `.{method}(…)` cannot work; write a filter after `|`: {suggestion}"
                );
            }
            _ => {}
        }
    }
    Ok(())
}

fn filter_names() -> impl Iterator<Item = &'static str> {
    filters::names().chain(builtins::filter_names())
}

fn check_name(kind: &str, name: &str, known: Vec<&str>) -> Result<()> {
    if !known.contains(&name) {
        bail!("unknown {kind} `{name}`; {}", suggest(name, known));
    }
    Ok(())
}

fn check_test(name: &str) -> Result<()> {
    let known = strict::test_names().chain(builtins::TESTS);
    check_name("test", name, known.collect())
}

fn check_filter(name: &str, arguments: &[&str], environment: &Environment<'_>) -> Result<()> {
    check_name("filter", name, filter_names().collect())?;
    let literal = |index: usize| {
        let text = arguments.get(index)?.trim();
        let inside = text.strip_prefix(['\'', '"'])?.strip_suffix(['\'', '"'])?;
        (!inside.contains(['\'', '"', '\\'])).then_some(inside)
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
) -> Result<()> {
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
    let mut cause = None;
    for sample in samples {
        let variables = Value::from_pairs(names.iter().map(|name| (name, sample.clone())));
        let Err(error) = trial.eval(variables) else {
            return Ok(());
        };
        let wrong_counts = [ErrorKind::TooManyArguments, ErrorKind::MissingArgument];
        // `shift` and `day` take the first sample, so only their literal argument can be wrong.
        if wrong_counts.contains(&error.kind()) || is_literal && matches!(name, "shift" | "day") {
            cause.get_or_insert(detail(&error));
        }
    }
    cause.map_or(Ok(()), |cause| bail!("`{call}` cannot work: {cause}"))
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
