//! Comparisons and tests that refuse an absent value and keep kinds apart. Jinja's own find that
//! 0 is false, that text is greater than any number, and that an absent field "is not none".

use minijinja::value::{Rest, ValueKind, ValueOrKwargs};
use minijinja::{Environment, Error, State, Value, filters, tests};

use super::helpers::invalid;

/// Fuel does not count a comparison, and repeated lists are only spelt out by one.
const MAX_COMPARED: usize = 1_000_000;

type Relation = fn(&Value, &Value) -> Result<bool, Error>;
type Property = fn(&Value) -> bool;

pub fn register(environment: &mut Environment<'static>) {
    let relations: [(&[&str], Relation); 7] = [
        (&["eq", "equalto", "sameas", "=="], same),
        (&["ne", "!="], |a, b| Ok(!same(a, b)?)),
        (&["lt", "lessthan", "<"], |a, b| Ok(compare(a, b)? < 0)),
        (&["le", "<="], |a, b| Ok(compare(a, b)? <= 0)),
        (&["gt", "greaterthan", ">"], |a, b| Ok(compare(a, b)? > 0)),
        (&["ge", ">="], |a, b| Ok(compare(a, b)? >= 0)),
        (&["in"], within),
    ];
    for (names, relation) in relations {
        for name in names {
            environment.add_test(*name, relation);
        }
    }
    let properties: [(&str, Property); 16] = [
        ("none", tests::is_none),
        ("boolean", tests::is_boolean),
        ("true", tests::is_true),
        ("false", tests::is_false),
        ("number", tests::is_number),
        ("integer", tests::is_integer),
        ("int", tests::is_integer),
        ("float", tests::is_float),
        ("odd", |it| tests::is_odd(it.clone())),
        ("even", |it| tests::is_even(it.clone())),
        ("string", tests::is_string),
        ("lower", tests::is_lower),
        ("upper", tests::is_upper),
        ("sequence", tests::is_sequence),
        ("iterable", tests::is_iterable),
        ("mapping", tests::is_mapping),
    ];
    for (name, property) in properties {
        environment.add_test(name, move |value: &Value| present(value).map(property));
    }
    environment.add_filter("map", map);
    // What `rewrite` puts in place of the operators.
    environment.add_function("_same", same);
    environment.add_function("_compare", compare);
    environment.add_function("_within", within);
}

fn present(value: &Value) -> Result<&Value, Error> {
    match value.is_undefined() {
        true => Err(invalid("undefined value".to_owned())),
        false => Ok(value),
    }
}

fn map(state: &mut State, list: Value, how: Rest<ValueOrKwargs>) -> Result<Vec<Value>, Error> {
    let mapped = filters::map(state, list, how)?;
    mapped.iter().try_for_each(|it| present(it).map(drop))?;
    Ok(mapped)
}

fn compare(a: &Value, b: &Value) -> Result<i8, Error> {
    match (present(a)?.kind(), present(b)?.kind()) {
        (ValueKind::Number, ValueKind::Number) | (ValueKind::String, ValueKind::String) => {
            Ok(a.cmp(b) as i8)
        }
        (a, b) => Err(invalid(format!(
            "{a} and {b} have no order; compare two numbers or two texts, after `| int` if need be"
        ))),
    }
}

fn same(a: &Value, b: &Value) -> Result<bool, Error> {
    same_within(a, b, &mut { MAX_COMPARED })
}

fn within(part: &Value, whole: &Value) -> Result<bool, Error> {
    match (present(part)?.kind(), present(whole)?.kind()) {
        (_, ValueKind::Seq | ValueKind::Iterable | ValueKind::Map) => {
            let mut budget = MAX_COMPARED;
            let mut items = whole.try_iter()?;
            let found = items.find_map(|item| match same_within(part, &item, &mut budget) {
                Ok(false) => None,
                settled => Some(settled),
            });
            found.unwrap_or(Ok(false))
        }
        (part_kind, whole_kind) => match (part.as_str(), whole.as_str()) {
            (Some(part), Some(whole)) => Ok(whole.contains(part)),
            _ => Err(invalid(format!(
                "`in` cannot look for {part_kind} in {whole_kind}; it takes a list, an object, or two texts"
            ))),
        },
    }
}

fn same_within(a: &Value, b: &Value, budget: &mut usize) -> Result<bool, Error> {
    use ValueKind::{Iterable, Map, Seq};
    *budget = budget.checked_sub(1).ok_or_else(|| {
        invalid(format!(
            "it compares more than the limit of {MAX_COMPARED} values"
        ))
    })?;
    match (present(a)?.kind(), present(b)?.kind()) {
        (Seq | Iterable, Seq | Iterable) => {
            let (mut left, mut right) = (a.try_iter()?, b.try_iter()?);
            loop {
                match (left.next(), right.next()) {
                    (Some(a), Some(b)) if same_within(&a, &b, budget)? => {}
                    (a, b) => return Ok(a.is_none() && b.is_none()),
                }
            }
        }
        (Map, Map) => {
            for key in a.try_iter()? {
                let other = b.get_item(&key)?;
                if other.is_undefined() || !same_within(&a.get_item(&key)?, &other, budget)? {
                    return Ok(false);
                }
            }
            Ok(a.len() == b.len())
        }
        (left, right) => Ok(left == right && a == b),
    }
}
