//! Compares the history that the software shows with the one that the service sent.

use std::fmt::Display;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::is_named;
use crate::consent::client::assessment::Assessment;
use crate::consent::client::assessment::ClientRequirement::*;
use crate::consent::client::meaning::{Answer, Entry};
use crate::consent::client::protocol::{Glance, ShownEntry};
use crate::consent::client::rules::UNKNOWN_PARAMETER;
use crate::consent::simulator::BRUSSELS;
use crate::results::{Finding, UnprovenRequirement, in_brussels};

pub const INSTANT: &str = "instant";

/// `wanted` is the page size of the call, and `asked` the one that the software sent. Software may
/// ask for more than is wanted, and cut the list itself.
pub fn judge(
    sent: &[Entry],
    [wanted, asked]: [Option<usize>; 2],
    shown: Option<&[ShownEntry]>,
    assessment: &mut Assessment,
) {
    let wanted = wanted.filter(|size| *size > 0);
    if let (Some(wanted), Some(asked)) = (wanted, asked)
        && asked < wanted
        && sent.len() == asked
    {
        return assessment.findings.push(wrong_page(
            wanted,
            &format!("asked the service for only {asked}"),
        ));
    }
    let Some(shown) = shown else {
        for requirement in [
            HistoryEntries,
            HistoryOperation,
            HistoryTimestamp,
            HistoryOrder,
            HistoryPageSize,
        ] {
            assessment.left_out(requirement, "history");
        }
        return;
    };
    let due = sent.get(..wanted.unwrap_or(usize::MAX)).unwrap_or(sent);
    let is_beyond_page = |entry: &ShownEntry| {
        let is_same = |other: &Entry| entry.timestamp.is_some_and(|at| is_same_time(at, other));
        !due.iter().any(is_same) && sent.iter().any(is_same)
    };
    if due.len() < sent.len() && (shown.len() > due.len() || shown.iter().any(is_beyond_page)) {
        return assessment.findings.push(wrong_page(
            due.len(),
            &format!("showed {}", others(shown.len(), due.len())),
        ));
    }
    if shown.len() != due.len() {
        return assessment
            .findings
            .push(wrong_count(due.len(), shown.len()));
    }
    assessment.add(HistoryEntries, None);
    if wanted == Some(due.len()) {
        assessment.add(HistoryPageSize, None);
    }
    judge_entries(due, shown, assessment);
}

/// Compares what a person saw at a glance: the count, the order, and the newest entry.
pub fn judge_glance(answers: &[Answer], glance: &Glance, assessment: &mut Assessment) {
    // A portal may ask for pages of several sizes, and any of them may be the list on its screen.
    let is_counted = |sent: &[Entry]| glance.count == Some(sent.len().to_string());
    let pages = answers.iter().filter_map(Answer::entries);
    let sent = pages
        .max_by_key(|sent| (is_counted(sent), sent.len()))
        .unwrap_or_default();
    match &glance.count {
        None => assessment.left_out(HistoryEntries, "number of changes"),
        Some(_) if is_counted(sent) => assessment.add(HistoryEntries, None),
        // The newest entry may be among those that are missing.
        Some(count) => return assessment.findings.push(wrong_count(sent.len(), count)),
    }
    let (Some(newest), true) = (sent.first(), glance.has_details) else {
        return;
    };
    let fits = |zone: &TimeZone| {
        let at = zone.to_datetime(newest.timestamp);
        let parts = [(&glance.day, "%F"), (&glance.time, "%R")];
        parts.into_iter().all(|(shown, form)| {
            shown
                .as_ref()
                .is_none_or(|shown| *shown == at.strftime(form).to_string())
        })
    };
    if fits(&BRUSSELS) {
        match (&glance.day, &glance.time) {
            (Some(_), Some(_)) => assessment.add(HistoryTimestamp, None),
            _ => assessment.left_out(HistoryTimestamp, "day and time of a change"),
        }
    } else if glance.zone.as_ref().is_some_and(fits) {
        // A right portal may show the browser's time. In UTC, a wrong one shows the same.
        let reason = "the screen has the time of the tester's browser, which is not Belgian time";
        assessment
            .unproven
            .push(UnprovenRequirement::new(HistoryTimestamp.name(), reason));
    } else {
        let shown: Vec<_> = [&glance.day, &glance.time]
            .into_iter()
            .flatten()
            .cloned()
            .collect();
        assessment
            .findings
            .push(wrong_time(newest, &shown.join(", ")));
    }
    // Software that has the wrong times may sort by them, and a person then takes another entry for the newest.
    let explained = |finding: Finding| finding.explained_by([HistoryTimestamp.id(INSTANT)]);
    match glance.is_in_order {
        _ if sent.len() <= 2 => {}
        None => assessment.left_out(HistoryOrder, "order of the changes"),
        Some(is_in_order) => assessment.add(
            HistoryOrder,
            (!is_in_order).then(wrong_order).map(explained),
        ),
    }
    match &glance.operation {
        None => assessment.left_out(HistoryOperation, "kind of a change"),
        shown => assessment.add(
            HistoryOperation,
            wrong_operation(newest, shown).map(explained),
        ),
    }
}

fn wrong_count(sent: usize, shown: impl Display) -> Finding {
    let noun = if sent == 1 { "entry" } else { "entries" };
    let message = format!("the service sent {sent} {noun}, and the software showed {shown}");
    let impact =
        "cannot see who changed their consent and when, or sees changes that were never made.";
    HistoryEntries.failure("count", message, impact)
}

fn wrong_order() -> Finding {
    let message = "the service sent the entries in order of time, and the software showed them in another order";
    HistoryOrder.failure(
        "order",
        message,
        "may take an older change for the last one.",
    )
}

fn wrong_time(sent: &Entry, shown: &str) -> Finding {
    let sent = written(sent.timestamp);
    let message = format!("the service sent the time {sent}, and the software took it for {shown}");
    HistoryTimestamp.failure(
        INSTANT,
        message,
        "is misinformed about when their consent was changed.",
    )
}

fn wrong_operation(sent: &Entry, shown: &Option<String>) -> Option<Finding> {
    let other = shown
        .as_ref()
        .filter(|_| !is_named(shown, &sent.operation))?;
    let message = format!(
        "the service sent a {}, and the software took it for {other}",
        sent.operation
    );
    let impact = "sees a declaration where there was a revocation, or the reverse.";
    Some(HistoryOperation.failure("operation", message, impact))
}

fn written(at: Timestamp) -> String {
    in_brussels(at).strftime("%Y-%m-%dT%H:%M:%S%:z").to_string()
}

fn others(shown: usize, due: usize) -> String {
    if shown > due {
        shown.to_string()
    } else {
        "older entries".to_owned()
    }
}

fn wrong_page(wanted: usize, what: &str) -> Finding {
    let message = format!("the call was for a page of {wanted}, and the software {what}");
    let finding = HistoryPageSize.failure(
        "page",
        message,
        "does not get the part of the history that was asked for.",
    );
    finding.explained_by([UNKNOWN_PARAMETER.to_owned()])
}

/// Compares two lists of the same length.
fn judge_entries(sent: &[Entry], shown: &[ShownEntry], assessment: &mut Assessment) {
    let times: Option<Vec<i64>> = shown
        .iter()
        .map(|entry| Some(entry.timestamp?.as_second()))
        .collect();
    let mut pairs = paired(sent, shown);
    let mut causes = Vec::new();
    match times {
        None => {
            assessment.left_out(HistoryTimestamp, "timestamp");
            assessment.left_out(HistoryOrder, "timestamp");
        }
        Some(times) if has_same_times(sent, &times) => {
            assessment.add(HistoryTimestamp, None);
            if !times.is_sorted() && !times.iter().rev().is_sorted() {
                assessment.findings.push(wrong_order());
            } else if times.len() > 2 {
                assessment.add(HistoryOrder, None);
            }
            pairs = paired_by_time(sent, shown);
        }
        Some(_) => {}
    }
    let other_time = |(sent, shown): &(&Entry, &ShownEntry)| {
        let at = shown.timestamp.filter(|at| !is_same_time(*at, sent))?;
        Some(wrong_time(sent, &written(at)))
    };
    if let Some(finding) = pairs.iter().find_map(other_time) {
        // Software that sorts by wrong times moves the operations too.
        causes.push(HistoryTimestamp.id(INSTANT));
        assessment.findings.push(finding);
    }
    match pairs
        .iter()
        .find_map(|(sent, shown)| wrong_operation(sent, &shown.operation))
    {
        Some(finding) => assessment.findings.push(finding.explained_by(causes)),
        None if shown.iter().any(|entry| entry.operation.is_none()) => {
            assessment.left_out(HistoryOperation, "operation")
        }
        None => assessment.add(HistoryOperation, None),
    }
}

/// The cookbook's times are whole seconds, so software may drop a fraction.
fn is_same_time(at: Timestamp, sent: &Entry) -> bool {
    at.as_second() == sent.timestamp.as_second()
}

fn has_same_times(sent: &[Entry], shown: &[i64]) -> bool {
    let mut shown = shown.to_vec();
    shown.sort_unstable();
    sent.iter()
        .rev()
        .map(|entry| entry.timestamp.as_second())
        .eq(shown)
}

/// Pairs the entries in the direction that fits best, since software may show the oldest first.
fn paired<'a>(sent: &'a [Entry], shown: &'a [ShownEntry]) -> Vec<(&'a Entry, &'a ShownEntry)> {
    let distance = |pairs: &Vec<(&Entry, &ShownEntry)>| {
        let seconds = |(sent, shown): &(&Entry, &ShownEntry)| {
            Some(
                shown
                    .timestamp?
                    .as_second()
                    .abs_diff(sent.timestamp.as_second()),
            )
        };
        let other_operations = pairs
            .iter()
            .filter(|(sent, shown)| !is_named(&shown.operation, &sent.operation));
        // Squares, because a constant shift leaves the plain sum the same in both directions.
        let squares = pairs
            .iter()
            .filter_map(seconds)
            .map(|seconds| u128::from(seconds).pow(2));
        (squares.sum::<u128>(), other_operations.count())
    };
    let forward = sent.iter().zip(shown).collect();
    let backward = sent.iter().zip(shown.iter().rev()).collect();
    std::cmp::min_by_key(forward, backward, distance)
}

/// Pairs two lists that have the same times. Entries of the same second may come in any order.
fn paired_by_time<'a>(
    sent: &'a [Entry],
    shown: &'a [ShownEntry],
) -> Vec<(&'a Entry, &'a ShownEntry)> {
    let (mut sent, mut shown): (Vec<_>, Vec<_>) = (sent.iter().collect(), shown.iter().collect());
    sent.sort_by_key(|entry| (entry.timestamp.as_second(), &entry.operation));
    shown.sort_by_cached_key(|entry| {
        let operation = entry
            .operation
            .as_deref()
            .map(|name| name.trim().to_uppercase());
        (entry.timestamp.map(Timestamp::as_second), operation)
    });
    sent.into_iter().zip(shown).collect()
}
