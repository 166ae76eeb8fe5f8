//! Builds the report's blocks about deviations, missing responses, warnings, incidents and waivers.

use crate::report::document::{Block, Cell, headed, numbers, table, words};
use crate::report::text::{Tone, details, groups, incidents, wording};
use crate::results::{
    DeviationDetail, Incident, Results, Waiver, WaiverStanding, WaiverSubject, counted, shortened,
    some_of,
};

/// The number of characters shown of a text in a table. The deviation's own paragraph has the full
/// text.
const LONGEST_SUMMARY: usize = 160;

/// Builds a table with one row for each of the first `limit` deviations.
pub fn overview(deviations: &[DeviationDetail<'_>], limit: usize) -> Vec<Block> {
    let mut blocks = rows(&deviations[..limit.min(deviations.len())]);
    if let more @ 1.. = deviations.len().saturating_sub(limit) {
        blocks.push(Block::Text(format!("And {more} more.")));
    }
    headed(counted(deviations.len(), "deviation"), blocks)
}

pub fn rows(deviations: &[DeviationDetail<'_>]) -> Vec<Block> {
    table(deviations.iter().map(|detail| {
        let [requirement, finding] = requirement_and_finding(detail);
        let standing = if detail.deviation.waived {
            Cell::badge(Tone::Warn, "waived")
        } else {
            Cell::badge(Tone::Bad, "failed")
        };
        vec![
            words("Requirement", 44, requirement),
            words("What was seen", 37, finding),
            words("Standing", 11, standing),
            numbers("Cases", 8, detail.deviation.cases.len()),
        ]
    }))
}

pub fn requirement_and_finding(detail: &DeviationDetail<'_>) -> [Cell; 2] {
    let statement = wording::broken_statement(detail)
        .or(detail.case.map(|case| case.title.clone()))
        .unwrap_or_default();
    let brief = |text: &str| shortened(text, LONGEST_SUMMARY).into_owned();
    let finding = detail.finding;
    let seen = match (&finding.expected, &finding.actual) {
        (Some(expected), Some(actual)) => Some(format!("expected {expected}, got {actual}")),
        (None, Some(actual)) => Some(format!("got {actual}")),
        (_, None) => None,
    };
    [
        Cell::from(brief(&statement)).with_note(brief(&detail.deviation.id)),
        Cell::from(brief(&finding.message)).with_note(seen.as_deref().map(brief)),
    ]
}

/// Shows the deviations, waivers, errors, warnings and incidents. Apart from the waivers, at most
/// `limit` of each kind are shown and the rest are counted.
pub fn all(results: &Results, limit: usize) -> Vec<Block> {
    let errors = groups::errors(results).into_values().map(|cases| {
        let (first, others) = (cases[0], groups::names(&cases[1..]));
        let heading = format!("No usable {}: {}", results.evidence.response(), first.name);
        let mut blocks = vec![Block::Heading(heading), Block::text(&first.title)];
        if !others.is_empty() {
            blocks.push(Block::Text(format!("The same in {}.", some_of(&others))));
        }
        blocks.push(Block::Listing(details::of_errors(first)));
        blocks
    });
    let findings = results.findings();
    let mut blocks = in_full(&findings.deviation_details(), limit);
    blocks.extend(headed("Waivers", waivers(results.waiver_standings())));
    blocks.extend(capped(errors, limit, "more error"));
    blocks.extend(warnings(&findings.warning_details(), limit));
    blocks.extend(incidents(&results.incidents, limit));
    blocks
}

pub fn in_full(deviations: &[DeviationDetail<'_>], limit: usize) -> Vec<Block> {
    let blocks = deviations.iter().map(|detail| {
        let mut blocks = vec![Block::heading(&detail.deviation.id)];
        let remarks = [
            detail.requirement.map(wording::statement),
            wording::also_breaks(detail.deviation),
            wording::seen_in(detail.deviation).map(|cases| format!("Seen in {cases}.")),
            detail.waiver.map(wording::waived),
        ];
        blocks.extend(remarks.into_iter().flatten().map(Block::Text));
        blocks.push(Block::Listing(details::evidence(detail)));
        blocks
    });
    capped(blocks, limit, "more deviation")
}

pub fn warnings(warnings: &[DeviationDetail<'_>], limit: usize) -> Vec<Block> {
    let blocks = warnings.iter().map(|detail| {
        let mut blocks = vec![Block::Heading(format!("Warning: {}", detail.deviation.id))];
        blocks.extend(detail.requirement.map(wording::statement).map(Block::Text));
        blocks.push(Block::Listing(details::of_warning(detail)));
        blocks
    });
    capped(blocks, limit, "more warning")
}

/// Takes the blocks of the first `limit` items, and counts the rest as `noun`.
fn capped(all: impl ExactSizeIterator<Item = Vec<Block>>, limit: usize, noun: &str) -> Vec<Block> {
    let more = all.len().saturating_sub(limit);
    let mut blocks: Vec<_> = all.take(limit).flatten().collect();
    if more > 0 {
        blocks.extend([
            Block::Heading(format!("And {}", counted(more, noun))),
            Block::text("The HTML page has each of them in its list of cases."),
        ]);
    }
    blocks
}

pub fn incidents(all: &[Incident], limit: usize) -> Vec<Block> {
    if all.is_empty() {
        return Vec::new();
    }
    let mut blocks = vec![
        Block::Heading(counted(all.len(), "incident")),
        Block::text("An incident is put down to the environment, and fails no requirement."),
    ];
    let shown = all.iter().take(limit);
    blocks.extend(shown.map(incidents::in_full).map(Block::Listing));
    if let more @ 1.. = all.len().saturating_sub(limit) {
        let text = format!("And {more} more in the saved results.");
        blocks.push(Block::Text(text));
    }
    blocks
}

pub fn waivers<'a>(standings: impl Iterator<Item = (&'a Waiver, WaiverStanding)>) -> Vec<Block> {
    table(standings.map(|(waiver, standing)| {
        let subject = match &waiver.subject {
            WaiverSubject::Case(name) => Cell::cases(&[name]),
            WaiverSubject::Deviation(id) => Cell::from(id),
        };
        let reason = Cell::from(&waiver.reason).with_note(wording::waived_answers(waiver));
        let standing = Cell::badge(standing.into(), standing.as_str());
        vec![
            words("Deviation or case", 37, subject),
            words("Reason", 36, reason),
            words("Until", 14, waiver.until),
            words("Standing", 13, standing),
        ]
    }))
}
