//! Validates a contract against the model: its answers, its rules, its limits, and the fields of
//! `call` that its checks read.

use anyhow::{Context, Result};
use jiff::SignedDuration;
use jiff::tz::TimeZone;

use super::body::CALL_FIELDS;
use crate::consent::model::{AnswerKind, Limits, Rule};
use crate::input::{Problems, parse_duration};
use crate::suite::{Contract, Lookup, Scope, Value};

/// Returns the index in the contract of each kind of answer, the contract's variables, and the
/// limits that those variables set.
pub fn read(contract: &Contract) -> Result<(Vec<usize>, Scope<Value>, Limits)> {
    let mut problems = Problems::default();
    let kinds = || AnswerKind::ALL.iter().map(|it| it.name());
    let rules = || Rule::ALL.iter().map(|it| it.name());
    for (name, answer) in contract
        .answers
        .iter()
        .filter(|it| !kinds().any(|name| name == it.0))
    {
        problems.unknown(&answer.span, "answer", name, kinds());
    }
    let is_misspelt = !problems.is_empty();
    for name in kinds().filter(|it| !contract.answers.contains_key(*it) && !is_misspelt) {
        let help = "copy it from the built-in contract, which `init --with-suite` writes";
        problems.add(
            &contract.span,
            format!("the answer `{name}` is missing"),
            help,
        );
    }
    for (name, rule) in contract
        .rules
        .iter()
        .filter(|it| !rules().any(|name| name == it.0))
    {
        problems.unknown(&rule.span, "rule", name, rules());
    }
    for field in contract
        .call_fields
        .iter()
        .filter(|it| !CALL_FIELDS.contains(&it.as_str()))
    {
        problems.unknown(&field.span, "field of `call`", field, CALL_FIELDS);
    }

    let mut vars = Scope::default();
    for (name, data) in &contract.vars {
        if let Ok(value) = data.value(&vars) {
            vars.set(name, value);
        }
    }
    let mut reader = LimitReader {
        contract,
        vars: &vars,
        problems: &mut problems,
    };
    let zone = reader.read("zone", "a time zone, such as Europe/Brussels", |it| {
        TimeZone::get(it).ok()
    });
    let skew = reader.read("clocks", "a length of time, such as 5m", |it| {
        SignedDuration::try_from(parse_duration(it).ok()?).ok()
    });
    let cap = reader.read("cap", "a whole number above zero", |it| {
        it.parse().ok().filter(|it| *it > 0)
    });
    problems.finish()?;
    let limits = || {
        Some(Limits {
            zone: zone?,
            skew: skew?,
            cap: cap?,
        })
    };
    let answers = kinds().filter_map(|name| contract.answers.get_index_of(name));
    Ok((
        answers.collect(),
        vars,
        limits().context("the contract lacks a figure")?,
    ))
}

/// Reads the model's [`Limits`] from the contract's variables, and reports invalid values.
struct LimitReader<'a> {
    contract: &'a Contract,
    vars: &'a Scope<Value>,
    problems: &'a mut Problems,
}

impl LimitReader<'_> {
    fn read<T>(
        &mut self,
        name: &str,
        wanted: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Option<T> {
        let limit = self.vars.lookup(name).and_then(|it| parse(&it.to_string()));
        if limit.is_none() {
            let message = format!("the variable `{name}` must be {wanted}");
            let help = "mend it under `vars` in the contract or the configuration, or in --var";
            let written = self.contract.vars.iter().rfind(|(key, _)| key == name);
            match written.map(|(_, data)| &data.span) {
                Some(span) if span.file().is_empty() => self.problems.add_general(message, help),
                span => self
                    .problems
                    .add(span.unwrap_or(&self.contract.span), message, help),
            }
        }
        limit
    }
}
