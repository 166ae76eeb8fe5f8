//! `checks`: a subject by JSONPath, header or expression, and tests on it.

use std::borrow::Cow;
use std::cmp::Ordering;

use jiff::Timestamp;
use serde_json::Value;

use super::matcher::{is_equal, json_path, mismatches, order, segments};
use super::{Judgement, MAX_FINDINGS, ParsedResponse, difference, failure, schema};
use crate::input::{Span, Spanned};
use crate::results::{Finding, Severity, Unproven, place_in_id};
use crate::suite::{Check, Expr, Order, Tie};

struct Subject<'a> {
    at: String,
    value: Cow<'a, Value>,
}

/// What a subject must be, in words, and the test for it.
type Test<'a> = (String, Box<dyn Fn(&Value) -> bool + 'a>);

pub fn judge(
    check: &Spanned<Check>,
    tie: &Tie,
    seen: &ParsedResponse<'_>,
    judgement: &mut Judgement,
) {
    let applies = check.when.as_ref().map_or(Ok(true), |it| it.is_true(seen));
    let found = match (applies, &tie.schema) {
        (Ok(false), _) => return,
        (Ok(true), Some(it)) => Ok(schema::judge(it, tie, &check.span, seen, judgement)),
        (applies, _) => applies.and_then(|_| findings(check, seen)),
    };
    let is_echo = match &found {
        Ok(_) if tie.schema.is_some() => false,
        Ok(findings) => findings
            .iter()
            .any(|it| judgement.is_faulted(it.at.as_deref())),
        Err(_) => !judgement.faulted.is_empty(),
    };
    if is_echo {
        return judgement.hindered.extend(tie.requirement.clone());
    }
    judgement.tested.extend(tie.requirement.clone());
    // With `unproven` a check never blames the service, nor does one whose operands are there but unfit.
    let has_unfit_operands =
        || check.operands().all(|it| it.value(seen).is_ok()) && check.operand_values(seen).is_err();
    let is_broken =
        found.is_err() && !check.warn && (!check.unproven.is_empty() || has_unfit_operands());
    let mut findings = found.unwrap_or_else(|cause| {
        vec![Finding {
            check: Some(UNWORKABLE.to_owned()),
            ..failure(cause, &check.span)
        }]
    });
    if findings.is_empty() {
        return;
    }
    let message = check
        .message
        .as_ref()
        .map(|text| text.render(seen).unwrap_or_else(|cause| cause));
    for id in check.unproven.iter().filter_map(|id| id.render(seen).ok()) {
        judgement
            .unproven
            .push(Unproven::new(id, message.clone().unwrap_or_default()));
    }
    for finding in &mut findings {
        finding.requirement = finding.requirement.take().or(tie.requirement.clone());
        finding.part_of.extend(check.part_of.iter().cloned());
        finding.check.get_or_insert_with(|| name_in_id(check));
        if check.warn {
            finding.severity = Severity::Warning;
        }
        match &message {
            _ if is_broken => finding.severity = Severity::Error,
            Some(message) if finding.actual.is_some() => finding.message.clone_from(message),
            Some(message) => finding.message = format!("{message} ({})", finding.message),
            None => {}
        }
    }
    if check.warn || is_broken || check.unproven.is_empty() {
        judgement.findings.extend(findings);
    }
}

/// What ends the id of a finding that could not be worked out.
pub const UNWORKABLE: &str = "unworkable";

/// From the check as it is written, so that it is the same whatever the answer.
fn name_in_id(check: &Check) -> String {
    const MOST_WORDS: usize = 6;
    let tests = [
        (check.equals.is_some(), "equals"),
        (check.one_of.is_some(), "one-of"),
        (check.contains.is_some(), "contains"),
        (check.matches.is_some(), "matches"),
        (check.length.is_some(), "length"),
        (check.at_least.is_some(), "at-least"),
        (check.at_most.is_some(), "at-most"),
        (check.near_now.is_some(), "near-now"),
        (check.order.is_some(), "order"),
        (check.absent.is_some(), "presence"),
    ];
    let expressions = check.expression.iter().chain(&check.that);
    let subjects = expressions.map(|it| &it.source);
    let subjects = subjects.chain(check.path.iter().map(|it| &it.source));
    let subjects = subjects.chain(&check.header).map(|it| {
        let words = place_in_id(it);
        Vec::from_iter(words.split('.').take(MOST_WORDS)).join(".")
    });
    let tests = tests
        .into_iter()
        .filter(|it| it.0)
        .map(|it| it.1.to_owned());
    let made = || Vec::from_iter(subjects.chain(tests)).join("-");
    check.name.clone().unwrap_or_else(made)
}

/// The error is an expression that could not be worked out.
fn findings(check: &Spanned<Check>, seen: &ParsedResponse<'_>) -> Result<Vec<Finding>, String> {
    let span = &check.span;
    if let Some(expr) = &check.that {
        return Ok(Vec::from_iter(
            (!expr.is_true(seen)?).then(|| untrue(expr, seen)),
        ));
    }
    if check.path.is_some() && seen.json().is_none() {
        return Ok(vec![seen.not_json(span)]);
    }
    let (name, subjects) = subjects(check, seen)?;
    match (check.absent, subjects.first()) {
        (Some(true), None) => return Ok(Vec::new()),
        (Some(true), Some(it)) => {
            return Ok(vec![difference(
                format!("{} should be absent", it.at),
                span,
                &it.at,
                "nothing",
                &it.value,
            )]);
        }
        (_, None) => {
            return Ok(vec![difference(
                format!("{name} matches nothing"),
                span,
                name,
                "a value",
                "nothing",
            )]);
        }
        _ => {}
    }
    let mut findings = Vec::from_iter(check.order.and_then(|wanted| match &subjects[..] {
        [only]
            if !only.value.is_array() && check.path.as_ref().is_none_or(|it| it.is_singular()) =>
        {
            let message = format!("{} has no order", only.at);
            Some(difference(message, span, &only.at, "a list", &only.value))
        }
        _ => disorder(wanted, &subjects, span),
    }));
    for (expected, holds) in tests(check, seen)? {
        let wrong = subjects
            .iter()
            .filter(|it| !holds(&it.value))
            .take(MAX_FINDINGS);
        findings.extend(wrong.map(|it| {
            let actual = match length(&it.value) {
                Some(length) if expected.starts_with("length") => format!("length {length}"),
                _ => it.value.to_string(),
            };
            difference(
                format!("wrong value at {}", it.at),
                span,
                &it.at,
                &expected,
                actual,
            )
        }));
    }
    Ok(findings)
}

/// The subject as it was written, and what it matches.
fn subjects<'a>(
    check: &'a Check,
    seen: &'a ParsedResponse<'_>,
) -> Result<(&'a str, Vec<Subject<'a>>), String> {
    let single = |at: &str, value| Subject {
        at: at.to_owned(),
        value: Cow::Owned(value),
    };
    if let (Some(path), Some(body)) = (&check.path, seen.json()) {
        let subjects = path.query.query_located(body).into_iter().map(|node| {
            let at = json_path(segments(node.location()));
            Subject {
                at,
                value: Cow::Borrowed(node.node()),
            }
        });
        Ok((&path.source, subjects.collect()))
    } else if let Some(expr) = &check.expression {
        Ok((
            &expr.source,
            vec![single(&format!("`{}`", expr.source), expr.json(seen)?)],
        ))
    } else {
        let name = check.header.as_deref().unwrap_or_default();
        Ok((
            name,
            Vec::from_iter(seen.header(name).map(|value| single(name, value.into()))),
        ))
    }
}

fn tests<'a>(check: &'a Check, seen: &ParsedResponse<'_>) -> Result<Vec<Test<'a>>, String> {
    let mut tests: Vec<Test<'a>> = Vec::new();
    let operands = check.operand_values(seen)?;
    // A header is always text, however the case spells its value.
    let is_same = |wanted: &Value, it: &Value| {
        is_equal(wanted, it) || check.header.is_some() && it.as_str() == Some(&wanted.to_string())
    };
    if let Some(wanted) = operands.equals {
        tests.push((wanted.to_string(), Box::new(move |it| is_same(&wanted, it))));
    }
    if let Some(choices) = operands.one_of {
        tests.push((
            format!("one of {}", Value::from(choices.clone())),
            Box::new(move |it| choices.iter().any(|choice| is_same(choice, it))),
        ));
    }
    if let Some(part) = operands.contains {
        tests.push((
            format!("something that contains {part}"),
            Box::new(move |it| contains(it, &part)),
        ));
    }
    if let Some(pattern) = &check.matches {
        let regex = pattern
            .compiled
            .get()
            .ok_or("the regular expression was not compiled")?;
        let holds = |it: &Value| it.as_str().is_some_and(|text| regex.is_match(text));
        tests.push((format!("text that matches {regex}"), Box::new(holds)));
    }
    if let Some(wanted) = operands.length {
        tests.push((
            format!("length {wanted}"),
            Box::new(move |it| length(it).map(|it| it as u64) == Some(wanted)),
        ));
    }
    for (bound, words, beyond) in [
        (operands.at_least, "at least", Ordering::Less),
        (operands.at_most, "at most", Ordering::Greater),
    ] {
        if let Some(bound) = bound {
            tests.push((
                format!("{words} {bound}"),
                Box::new(move |it| {
                    let in_header = it
                        .as_str()
                        .filter(|_| check.header.is_some() && bound.is_number());
                    let number = in_header.and_then(|text| text.parse().ok());
                    order(number.as_ref().unwrap_or(it), &bound).is_some_and(|side| side != beyond)
                }),
            ));
        }
    }
    if let Some(within) = check.near_now {
        let now = seen.received_at();
        let distance = move |it: &Value| {
            Some(
                it.as_str()?
                    .parse::<Timestamp>()
                    .ok()?
                    .duration_since(now)
                    .unsigned_abs(),
            )
        };
        tests.push((
            format!("a timestamp within {within:?} of {now:.0}"),
            Box::new(move |it| distance(it).is_some_and(|it| it <= within)),
        ));
    }
    Ok(tests)
}

fn contains(whole: &Value, part: &Value) -> bool {
    match (whole, part) {
        (Value::Array(items), _) => items.iter().any(|item| mismatches(part, item).is_empty()),
        (Value::String(text), Value::String(part)) => text.contains(part),
        (Value::Object(_), Value::Object(_)) => mismatches(part, whole).is_empty(),
        _ => false,
    }
}

fn length(value: &Value) -> Option<usize> {
    match value {
        Value::Array(items) => Some(items.len()),
        Value::Object(fields) => Some(fields.len()),
        Value::String(text) => Some(text.chars().count()),
        _ => None,
    }
}

/// The first neighbours that are out of order, among the subjects or in the one list that matched.
fn disorder(wanted: Order, subjects: &[Subject<'_>], span: &Span) -> Option<Finding> {
    let (list, values): (_, Vec<&Value>) = match subjects {
        [only] if only.value.is_array() => {
            (Some(&only.at), only.value.as_array()?.iter().collect())
        }
        _ => (None, subjects.iter().map(|it| &*it.value).collect()),
    };
    let (wrong_way, words) = match wanted {
        Order::Ascending => (Ordering::Greater, "at least"),
        Order::Descending => (Ordering::Less, "at most"),
    };
    let index = 1 + values
        .windows(2)
        .position(|pair| order(pair[0], pair[1]).is_none_or(|it| it == wrong_way))?;
    let at = list.map_or_else(
        || subjects[index].at.clone(),
        |list| format!("{list}[{index}]"),
    );
    Some(difference(
        format!("{at} is out of order"),
        span,
        &at,
        format!("{words} {}", values[index - 1]),
        values[index],
    ))
}

/// Shows the values that the expression read.
fn untrue(expr: &Expr, seen: &ParsedResponse<'_>) -> Finding {
    let values = expr.fields().into_iter().filter_map(|field| {
        let value = Expr::parse(&field, &expr.span)
            .and_then(|it| it.json_text(seen))
            .ok()?;
        Some(format!("{field} = {value}"))
    });
    let actual = format!("false, with {}", values.collect::<Vec<_>>().join(", "));
    Finding {
        at: None,
        ..difference(
            "a check does not hold",
            &expr.span,
            "",
            &expr.source,
            actual,
        )
    }
}
