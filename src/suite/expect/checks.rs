//! Runs the `checks` of an expectation. Each picks values by JSONPath, header or expression, and tests them.

use std::borrow::Cow;
use std::cmp::Ordering;

use jiff::Timestamp;
use serde_json::Value;

use super::matcher::{is_equal, json_path, mismatches, order, segments};
use super::{
    Judgement, MAX_FINDINGS, NOT_EVALUATED, ParsedResponse, difference, failure, plain_value,
    schema,
};
use crate::input::{Span, Spanned};
use crate::results::{Finding, Place, Severity, UnprovenRequirement, place_in_id};
use crate::suite::{Check, EvalError, Expr, LinkedCheck, OperandError, Order};

/// Why a check could not be evaluated.
#[derive(Debug, thiserror::Error)]
enum CheckError {
    #[error(transparent)]
    Template(#[from] EvalError),
    #[error(transparent)]
    Operand(#[from] OperandError),
    #[error("the regular expression was not compiled")]
    PatternNotCompiled,
}

/// One value that a check tests, and its place in the response.
struct Subject<'a> {
    at: Place,
    value: Cow<'a, Value>,
}

/// What a subject must be, and the function that tests it.
type Test<'a> = (Demand, Box<dyn Fn(&Value) -> bool + 'a>);

enum Demand {
    Length(u64),
    Described(String),
}

impl Demand {
    /// Returns the expected and the actual value, as a finding shows them.
    fn compared_with(&self, value: &Value) -> (String, String) {
        match (self, length(value)) {
            (Self::Length(wanted), Some(length)) => {
                (format!("length {wanted}"), format!("length {length}"))
            }
            (Self::Length(wanted), None) => (format!("length {wanted}"), value.to_string()),
            (Self::Described(words), _) => (words.clone(), value.to_string()),
        }
    }
}

pub fn judge(
    check: &Spanned<Check>,
    linked: &LinkedCheck,
    response: &ParsedResponse<'_>,
    judgement: &mut Judgement,
) {
    let applies = check
        .when
        .as_ref()
        .map_or(Ok(true), |it| it.is_true(response));
    let found = match (applies, &linked.schema) {
        (Ok(false), _) => return,
        (Ok(true), Some(it)) => Ok(schema::judge(it, linked, &check.span, response, judgement)),
        (applies, _) => applies
            .map_err(CheckError::from)
            .and_then(|_| findings(check, response)),
    };
    let is_consequence = match &found {
        Ok(_) if linked.schema.is_some() => false,
        Ok(findings) => findings
            .iter()
            .any(|finding| judgement.is_wrong_place(finding.at.as_ref())),
        Err(_) => !judgement.wrong_places.is_empty(),
    };
    if is_consequence {
        return judgement.blocked.extend(linked.requirement.clone());
    }
    judgement.tested.extend(linked.requirement.clone());
    // A check that cannot be evaluated is the suite's error, and not the service's, if it has `unproven` or if its
    // operands have the wrong type.
    let has_unfit_operands = || {
        check.operands().all(|it| it.value(response).is_ok())
            && check.operand_values(response).is_err()
    };
    let is_suite_error =
        found.is_err() && !check.warn && (!check.unproven.is_empty() || has_unfit_operands());
    let mut findings = found.unwrap_or_else(|cause| {
        vec![Finding {
            check: Some(NOT_EVALUATED.to_owned()),
            ..failure(cause, &check.span)
        }]
    });
    if findings.is_empty() {
        return;
    }
    let message = check
        .message
        .as_ref()
        .map(|text| text.render_message(response));
    for id in check
        .unproven
        .iter()
        .filter_map(|id| id.render(response).ok())
    {
        judgement.unproven.push(UnprovenRequirement::new(
            id,
            message.clone().unwrap_or_default(),
        ));
    }
    for finding in &mut findings {
        finding.requirement = finding.requirement.take().or(linked.requirement.clone());
        finding.part_of.extend(check.part_of.iter().cloned());
        finding.check.get_or_insert_with(|| name_in_id(check));
        if check.warn {
            finding.severity = Severity::Warning;
        }
        match &message {
            _ if is_suite_error => finding.severity = Severity::Error,
            Some(message) if finding.actual.is_some() => finding.message.clone_from(message),
            Some(message) => finding.message = format!("{message} ({})", finding.message),
            None => {}
        }
    }
    if check.warn || is_suite_error || check.unproven.is_empty() {
        judgement.findings.extend(findings);
    }
}

/// Names the check in a deviation id. The name comes from the check as it is written, so it is the same for every
/// response.
fn name_in_id(check: &Check) -> String {
    const MAX_WORDS: usize = 6;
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
        Vec::from_iter(words.split('.').take(MAX_WORDS)).join(".")
    });
    let tests = tests
        .into_iter()
        .filter(|it| it.0)
        .map(|it| it.1.to_owned());
    let made = || Vec::from_iter(subjects.chain(tests)).join("-");
    check.name.clone().unwrap_or_else(made)
}

fn findings(
    check: &Spanned<Check>,
    response: &ParsedResponse<'_>,
) -> Result<Vec<Finding>, CheckError> {
    let span = &check.span;
    if let Some(expr) = &check.that {
        return Ok(Vec::from_iter(
            (!expr.is_true(response)?).then(|| false_expression(expr, response)),
        ));
    }
    if check.path.is_some() && response.json().is_none() {
        return Ok(vec![response.not_json(span)]);
    }
    let (name, subjects) = subjects(check, response)?;
    match (check.absent, subjects.first()) {
        (Some(true), None) => return Ok(Vec::new()),
        (Some(true), Some(it)) => {
            return Ok(vec![difference(
                format!("{} should be absent", it.at),
                span,
                it.at.clone(),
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
            Some(difference(
                message,
                span,
                only.at.clone(),
                "a list",
                &only.value,
            ))
        }
        _ => out_of_order(wanted, &subjects, span),
    }));
    for (demand, holds) in tests(check, response)? {
        let wrong = subjects
            .iter()
            .filter(|it| !holds(&it.value))
            .take(MAX_FINDINGS);
        findings.extend(wrong.map(|it| {
            let (expected, actual) = demand.compared_with(&it.value);
            Finding {
                value: plain_value(&it.value),
                ..difference(
                    format!("wrong value at {}", it.at),
                    span,
                    it.at.clone(),
                    expected,
                    actual,
                )
            }
        }));
    }
    Ok(findings)
}

/// Returns the check's subject as it was written, and the values that it matches.
fn subjects<'a>(
    check: &'a Check,
    response: &'a ParsedResponse<'_>,
) -> Result<(Place, Vec<Subject<'a>>), CheckError> {
    let single = |at: &Place, value| Subject {
        at: at.clone(),
        value: Cow::Owned(value),
    };
    if let (Some(path), Some(body)) = (&check.path, response.json()) {
        let subjects = path.query.query_located(body).into_iter().map(|node| {
            let at = Place::Json(json_path(segments(node.location())));
            Subject {
                at,
                value: Cow::Borrowed(node.node()),
            }
        });
        Ok((Place::Json(path.source.clone()), subjects.collect()))
    } else if let Some(expr) = &check.expression {
        let place = Place::Expression(expr.source.clone());
        let subject = single(&place, expr.json(response)?);
        Ok((place, vec![subject]))
    } else {
        let name = check.header.as_deref().unwrap_or_default();
        let place = Place::named(name);
        let subject = response
            .header(name)
            .map(|value| single(&place, value.into()));
        Ok((place, subject.into_iter().collect()))
    }
}

fn tests<'a>(check: &'a Check, response: &ParsedResponse<'_>) -> Result<Vec<Test<'a>>, CheckError> {
    let mut tests: Vec<Test<'a>> = Vec::new();
    let operands = check.operand_values(response)?;
    // A header is always text, however the case spells its value.
    let is_same = |wanted: &Value, it: &Value| {
        is_equal(wanted, it) || check.header.is_some() && it.as_str() == Some(&wanted.to_string())
    };
    if let Some(wanted) = operands.equals {
        tests.push((
            Demand::Described(wanted.to_string()),
            Box::new(move |it| is_same(&wanted, it)),
        ));
    }
    if let Some(choices) = operands.one_of {
        tests.push((
            Demand::Described(format!("one of {}", Value::from(choices.clone()))),
            Box::new(move |it| choices.iter().any(|choice| is_same(choice, it))),
        ));
    }
    if let Some(part) = operands.contains {
        tests.push((
            Demand::Described(format!("something that contains {part}")),
            Box::new(move |it| contains(it, &part)),
        ));
    }
    if let Some(pattern) = &check.matches {
        let regex = pattern
            .compiled
            .get()
            .ok_or(CheckError::PatternNotCompiled)?;
        let holds = |it: &Value| it.as_str().is_some_and(|text| regex.is_match(text));
        tests.push((
            Demand::Described(format!("text that matches {regex}")),
            Box::new(holds),
        ));
    }
    if let Some(wanted) = operands.length {
        tests.push((
            Demand::Length(wanted),
            Box::new(move |it| length(it).map(|it| it as u64) == Some(wanted)),
        ));
    }
    for (bound, words, beyond) in [
        (operands.at_least, "at least", Ordering::Less),
        (operands.at_most, "at most", Ordering::Greater),
    ] {
        if let Some(bound) = bound {
            tests.push((
                Demand::Described(format!("{words} {bound}")),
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
        let now = response.received_at();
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
            Demand::Described(format!("a timestamp within {within:?} of {now:.0}")),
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

/// Finds the first two neighbours that are out of order, among the subjects or in the one list that matched.
fn out_of_order(wanted: Order, subjects: &[Subject<'_>], span: &Span) -> Option<Finding> {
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
        |list| match list {
            Place::Expression(source) => Place::Expression(format!("({source})[{index}]")),
            path => Place::Json(format!("{path}[{index}]")),
        },
    );
    Some(difference(
        format!("{at} is out of order"),
        span,
        at,
        format!("{words} {}", values[index - 1]),
        values[index],
    ))
}

/// Makes the finding for a `that` expression that is false. It shows the values that the expression read.
fn false_expression(expr: &Expr, response: &ParsedResponse<'_>) -> Finding {
    let values = expr.fields().into_iter().filter_map(|field| {
        let value = Expr::parse(&field, &expr.span)
            .ok()?
            .json_text(response)
            .ok()?;
        Some(format!("{field} = {value}"))
    });
    let actual = format!("false, with {}", values.collect::<Vec<_>>().join(", "));
    Finding {
        expected: Some(expr.source.clone()),
        actual: Some(actual),
        ..failure("a check does not hold", &expr.span)
    }
}
