//! Formats deviations and warnings for the terminal. Each is shown once, and one that resembles an
//! earlier one gets a single line.

use std::collections::HashSet;
use std::ops::RangeInclusive;

use indexmap::IndexMap;

use crate::report::details;
use crate::report::tone::{Line, Tone};
use crate::results::{DeviationDetail, Results, Standing};

/// The least and the most deviations that are shown in full. The minimum is filled even with
/// deviations that say the same about different operations.
const DEVIATIONS_IN_FULL: RangeInclusive<usize> = 2..=12;
/// The least and the most warnings that are shown in full. A service may lawfully reword every
/// message, and those warnings must not fill the screen.
const WARNINGS_IN_FULL: RangeInclusive<usize> = 0..=4;
/// The most lines in one list. More would only push the first ones off the screen.
const MOST_LISTED: usize = 50;

/// Returns the paragraphs about the deviations. `printed` holds the ids of those whose full text
/// has already been printed.
pub fn deviations(details: &[DeviationDetail<'_>], printed: &HashSet<String>) -> Vec<Vec<Line>> {
    let is_open =
        |it: &DeviationDetail<'_>| !it.deviation.waived && !printed.contains(&it.deviation.id);
    paragraphs(details, DEVIATIONS_IN_FULL, is_open, details::of_deviation)
}

pub fn warnings(details: &[DeviationDetail<'_>]) -> Vec<Vec<Line>> {
    paragraphs(details, WARNINGS_IN_FULL, |_| true, details::of_warning)
}

/// Returns one line for each deviation that kept requirements from being verified.
pub fn unverified(results: &Results) -> Vec<Line> {
    let mut by_cause: IndexMap<&str, Vec<&str>> = IndexMap::new();
    for row in results.requirement_matrix() {
        if let (Standing::NotVerified, Some(cause)) = (row.standing, row.deviations.first()) {
            by_cause.entry(cause).or_default().push(&row.subject.id);
        }
    }
    let line = |(cause, ids): (&str, Vec<&str>)| {
        format!("Not verified, because of {cause}: {}", ids.join(", "))
    };
    capped(by_cause.into_iter().map(|it| Tone::Muted.line(line(it))))
}

/// Returns a full paragraph for the first deviation with each requirement and message, and then one
/// paragraph with a line for each of the rest.
fn paragraphs(
    details: &[DeviationDetail<'_>],
    count: RangeInclusive<usize>,
    may_be_full: impl Fn(&DeviationDetail<'_>) -> bool,
    in_full: fn(&DeviationDetail<'_>) -> Vec<Line>,
) -> Vec<Vec<Line>> {
    let mut messages = HashSet::new();
    let is_first = |it: &DeviationDetail<'_>| {
        may_be_full(it)
            && messages.insert((
                it.deviation.requirement.clone(),
                it.deviation.message.clone(),
            ))
    };
    let mut is_full: Vec<bool> = details.iter().map(is_first).collect();
    let mut room = count.start().saturating_sub(messages.len());
    for (detail, is_full) in details.iter().zip(&mut is_full) {
        if room > 0 && !*is_full && may_be_full(detail) {
            (*is_full, room) = (true, room - 1);
        }
    }
    let (mut full, mut brief) = (Vec::new(), Vec::new());
    for (detail, is_full) in details.iter().zip(is_full) {
        match is_full && full.len() < *count.end() {
            true => full.push(in_full(detail)),
            false => brief.push(details::in_brief(detail)),
        }
    }
    full.push(capped(brief.into_iter()));
    full
}

/// Takes only the lines that are shown, since making one may be costly.
pub(super) fn capped(lines: impl ExactSizeIterator<Item = Line>) -> Vec<Line> {
    let more = lines.len().saturating_sub(MOST_LISTED);
    let mut shown: Vec<Line> = lines.take(MOST_LISTED).collect();
    if more > 0 {
        shown.push(Tone::Muted.line(format!("... and {more} more in the report")));
    }
    shown
}
