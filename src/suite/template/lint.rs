//! Mistakes in an expression that MiniJinja finds only when it gets there, which is after the request.

use minijinja::{Environment, ErrorKind, Value, context};

use super::rewrite::{code_of, ends_operand, words_of};
use super::{builtins, helpers, strict};
use crate::input::suggest;

/// The error is the cause and the way out. `source` has compiled.
pub fn check(source: &str, environment: &Environment<'_>) -> Result<(), String> {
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
                    try_out("is", name, &list(), environment)?;
                }
            }
            [_] if name == "(" && word.contains('.') => {
                let method = word.rsplit('.').next().unwrap_or_default();
                let nearest = suggest(method, filter_names());
                return Err(format!(
                    "a value has no methods, so `.{method}(…)` cannot work; write a filter after `|`: {nearest}"
                ));
            }
            _ => {}
        }
    }
    Ok(())
}

fn filter_names() -> impl Iterator<Item = &'static str> {
    helpers::names().chain(builtins::filter_names())
}

fn check_name(kind: &str, name: &str, known: Vec<&str>) -> Result<(), String> {
    match known.contains(&name) {
        true => Ok(()),
        false => Err(format!("unknown {kind} `{name}`; {}", suggest(name, known))),
    }
}

fn check_test(name: &str) -> Result<(), String> {
    let known = strict::test_names().chain(builtins::TESTS);
    check_name("test", name, known.collect())
}

fn check_filter(
    name: &str,
    arguments: &[&str],
    environment: &Environment<'_>,
) -> Result<(), String> {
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
        // What it takes depends on its input.
        ("format", ..) => Ok(()),
        _ => try_out("|", name, arguments, environment),
    }
}

/// Applies the filter or test to a value of each kind. Arguments that suit none of them are a mistake.
fn try_out(
    operator: &str,
    name: &str,
    arguments: &[&str],
    environment: &Environment<'_>,
) -> Result<(), String> {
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
            Err(format!("`{call}` cannot work: {cause}"))
        })
}

/// What stands between the brackets with which `rest` starts, split at its own commas.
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
