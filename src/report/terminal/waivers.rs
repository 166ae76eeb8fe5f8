//! Formats the standing of waivers, and the lines to write for a new or a wider one.

use std::collections::BTreeSet;

use jiff::{Timestamp, ToSpan};
use serde_json::Value;

use super::deviations::capped;
use crate::report::tone::{Line, Tone};
use crate::results::{
    ActualAnswer, DeviationDetail, Finding, Place, Waiver, WaiverGap, WaiverStanding, in_brussels,
};

const DAYS_OF_A_WAIVER: i64 = 90;
/// More wrong values than this are the data of a patient, and would differ in the next run.
const MOST_VALUES: usize = 3;

pub fn standings<'a>(standings: impl Iterator<Item = (&'a Waiver, WaiverStanding)>) -> Vec<Line> {
    let lines = standings.map(|(waiver, standing)| {
        let (name, until, reason) = (waiver.name(), waiver.until, &waiver.reason);
        let text = format!(
            "Waiver of {name} until {until}, {}: {reason}",
            standing.as_str()
        );
        Tone::from(standing).line(text)
    });
    lines.collect()
}

/// Returns the lines that would make each waiver cover what it names and does not cover.
pub fn how_to_widen(gaps: &[WaiverGap<'_>]) -> Vec<Line> {
    let mut lines = Vec::new();
    for gap in gaps {
        lines.push(Tone::Bad.line(format!(
            "{} If you accept that too, write this in the waiver:",
            gap.description()
        )));
        let keys = [
            answer_key(gap.answers_needed()),
            value_key(gap.values_needed()),
        ];
        lines.extend(
            keys.into_iter()
                .flatten()
                .map(|key| Tone::Plain.line(format!("    {key}"))),
        );
    }
    lines
}

/// Returns the configuration lines that would waive the deviations. `findings` are all those that
/// count in the verdict, and `command` is the subcommand that saw them.
pub fn how_to_waive(
    details: &[DeviationDetail<'_>],
    findings: &[&Finding],
    command: &str,
    at: Timestamp,
) -> Vec<Line> {
    let until = in_brussels(at)
        .date()
        .saturating_add(DAYS_OF_A_WAIVER.days());
    let entry = |detail: &DeviationDetail<'_>| {
        let keys = [
            Some(format!(
                "deviation: {}",
                Value::from(detail.deviation.id.as_str())
            )),
            wrong_answer(detail, findings),
            Some("reason: Accepted for now.".to_owned()),
            Some(format!("until: {until}")),
            (command != "run").then(|| format!("seen_by: {command}")),
        ];
        let keys: Vec<String> = keys.into_iter().flatten().collect();
        Tone::Plain.line(format!("  - {{ {} }}", keys.join(", ")))
    };
    let unwaived: Vec<_> = details
        .iter()
        .filter(|detail| !detail.deviation.waived)
        .collect();
    if unwaived.is_empty() {
        return Vec::new();
    }
    let mut lines = vec![
        Tone::Muted.line("To accept a deviation for now, put its line in the configuration, with your own reason:"),
        Tone::Plain.line("waivers:"),
    ];
    lines.extend(capped(unwaived.into_iter().map(entry)));
    lines
}

/// Returns the key that ties a waiver to what the service answered in this run.
fn wrong_answer(detail: &DeviationDetail<'_>, findings: &[&Finding]) -> Option<String> {
    let deviation = detail.deviation;
    let is_own = |finding: &Finding| {
        finding
            .deviation
            .as_ref()
            .is_some_and(|id| deviation.stands_for(id))
    };
    let related = findings.iter().filter(|finding| {
        finding
            .deviation
            .as_ref()
            .is_some_and(|id| deviation.has(id))
    });
    if detail.finding.is_about_answer() {
        let checked = related.filter(|finding| is_own(finding) || finding.is_about_answer());
        let answers: Option<_> = checked.map(|finding| finding.answer.as_ref()).collect();
        return answer_key(answers?);
    }
    let values: Option<BTreeSet<_>> = related
        .filter(|finding| is_own(finding))
        .map(|finding| lasting_value(finding))
        .collect();
    value_key(values.filter(|values| values.len() <= MOST_VALUES)?)
}

/// Returns the wrong value if it is a word, such as `ACTIVE` or `text/plain`. A date, a count or a
/// masked value would be different in the next run.
fn lasting_value(finding: &Finding) -> Option<&str> {
    let value = finding.value.as_deref()?;
    let is_word = value.starts_with(|first: char| first.is_ascii_alphabetic())
        && value.chars().filter(char::is_ascii_digit).count() < 2
        && !value.contains('[');
    (is_word && matches!(finding.at, Some(Place::Json(_) | Place::Named(_)))).then_some(value)
}

fn answer_key(answers: BTreeSet<&ActualAnswer>) -> Option<String> {
    let written = |answer: &ActualAnswer| {
        let is_plain = |code: &String| code.chars().all(|c| c.is_ascii_alphanumeric());
        if answer.codes.iter().all(is_plain) {
            answer.to_string()
        } else {
            Value::from(answer.to_string()).to_string()
        }
    };
    key("answer", answers.into_iter().map(written).collect())
}

fn value_key(values: BTreeSet<&str>) -> Option<String> {
    key(
        "value",
        values
            .into_iter()
            .map(|value| Value::from(value).to_string())
            .collect(),
    )
}

fn key(name: &str, values: Vec<String>) -> Option<String> {
    match &values[..] {
        [] => None,
        [only] => Some(format!("{name}: {only}")),
        _ => Some(format!("{name}: [{}]", values.join(", "))),
    }
}
