//! Validates a contract against the model: its answers, its rules, its limits, and the fields of
//! `call` that its checks read.

use anyhow::{Context, Result, bail};
use jiff::SignedDuration;
use jiff::tz::TimeZone;

use super::Judge;
use super::body::CALL_FIELDS;
use crate::consent::model::{AnswerKind, Limits, Rule};
use crate::input::{Problems, parse_duration};
use crate::results::Redactor;
use crate::suite::{Contract, Lookup, Scope, Suite};

impl Judge {
    /// Fails with every way in which the suite's contract does not fit the model.
    pub fn new(suite: &Suite, redactor: Redactor) -> Result<Self> {
        let contract = suite.contract.clone();
        let contract = contract.context("the suite has no contract")?;
        let mut problems = Problems::default();
        check_names(&contract, &mut problems);
        let mut vars = Scope::default();
        for (name, data) in &contract.vars {
            if let Ok(value) = data.value(&vars) {
                vars.set(name, value);
            }
        }
        let text = |name| vars.lookup(name).map(|value| value.to_string());
        let zone = text("zone").and_then(|name| TimeZone::get(&name).ok());
        let skew = text("clocks").and_then(|length| parse_duration(&length).ok());
        let skew = skew.and_then(|length| SignedDuration::try_from(length).ok());
        let cap = text("cap").and_then(|number| number.parse().ok().filter(|cap| *cap > 0));
        let invalid = [
            zone.is_none()
                .then_some(("zone", "a time zone, such as Europe/Brussels")),
            skew.is_none()
                .then_some(("clocks", "a length of time, such as 5m")),
            cap.is_none()
                .then_some(("cap", "a whole number above zero")),
        ];
        for (name, wanted) in invalid.into_iter().flatten() {
            let message = format!("the variable `{name}` must be {wanted}");
            let help = "mend it under `vars` in the contract or the configuration, or in --var";
            let written = contract.vars.iter().rfind(|(key, _)| key == name);
            match written.map(|(_, data)| &data.span) {
                Some(span) if span.file().is_empty() => problems.add_general(message, help),
                span => problems.add(span.unwrap_or(&contract.span), message, help),
            }
        }
        problems.finish()?;
        let (Some(zone), Some(skew), Some(cap)) = (zone, skew, cap) else {
            bail!("the contract lacks a figure");
        };
        Ok(Self {
            contract,
            vars,
            limits: Limits { zone, skew, cap },
            redactor,
        })
    }
}

fn check_names(contract: &Contract, problems: &mut Problems) {
    let kinds = || AnswerKind::ALL.iter().map(|kind| kind.name());
    let rules = || Rule::ALL.iter().map(|rule| rule.name());
    for (name, answer) in &contract.answers {
        if !kinds().any(|known| known == name) {
            problems.unknown(&answer.span, "answer", name, kinds());
        }
    }
    // A misspelt answer is not reported as missing too.
    if problems.is_empty() {
        for name in kinds().filter(|name| !contract.answers.contains_key(*name)) {
            let message = format!("the answer `{name}` is missing");
            let help = "copy it from the built-in contract, which `init --with-suite` writes";
            problems.add(&contract.span, message, help);
        }
    }
    for (name, rule) in &contract.rules {
        if !rules().any(|known| known == name) {
            problems.unknown(&rule.span, "rule", name, rules());
        }
    }
    for field in &contract.call_fields {
        if !CALL_FIELDS.contains(&field.as_str()) {
            problems.unknown(&field.span, "field of `call`", field, CALL_FIELDS);
        }
    }
}
