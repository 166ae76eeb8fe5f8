//! Builds the report's blocks about deviations, missing responses, warnings and waivers.

use crate::report::document::{Block, Cell, Column, headed};
use crate::report::tone::Tone;
use crate::report::{details, groups, incidents, wording};
use crate::results::{
    DeviationDetail, Results, Waiver, WaiverStanding, WaiverSubject, counted, shortened,
};

/// The number of characters shown of a text in a table. The deviation's own paragraph has the full
/// text.
const LONGEST_SUMMARY: usize = 160;

/// Builds a table with one row for each of the first `limit` deviations.
pub fn overview(deviations: &[DeviationDetail<'_>], limit: usize) -> Vec<Block> {
    let columns = [
        Column::words("Requirement", 44),
        Column::words("What was seen", 37),
        Column::words("Standing", 11),
        Column::numbers("Cases", 8),
    ];
    let rows = deviations.iter().take(limit).map(|detail| {
        let mut cells = Vec::from(requirement_and_finding(detail));
        cells.extend([standing(detail), Cell::new(detail.deviation.cases.len())]);
        cells
    });
    let more = deviations.len().saturating_sub(limit);
    let more = (more > 0).then(|| Block::text(format!("And {more} more.")));
    let heading = counted(deviations.len(), "deviation");
    headed(heading, Block::table(columns, rows).into_iter().chain(more))
}

pub fn requirement_and_finding(detail: &DeviationDetail<'_>) -> [Cell; 2] {
    let statement = wording::broken_statement(detail)
        .or(detail.case.map(|it| it.title.clone()))
        .unwrap_or_default();
    let brief = |text: &str| shortened(text, LONGEST_SUMMARY).into_owned();
    let finding = detail.finding;
    let seen = match (&finding.expected, &finding.actual) {
        (Some(expected), Some(actual)) => Some(format!("expected {expected}, got {actual}")),
        (None, actual) => actual.as_ref().map(|it| format!("got {it}")),
        (Some(_), None) => None,
    };
    [
        Cell::new(brief(&statement)).with_note(brief(&detail.deviation.id)),
        Cell::new(brief(&finding.message)).with_note(seen.map(|it| brief(&it))),
    ]
}

fn standing(detail: &DeviationDetail<'_>) -> Cell {
    match detail.deviation.waived {
        true => Cell::badge(Tone::Warn, "waived"),
        false => Cell::badge(Tone::Bad, "failed"),
    }
}

/// Shows the first `limit` deviations in full, and counts the rest.
pub fn in_full(deviations: &[DeviationDetail<'_>], limit: usize) -> Vec<Block> {
    let blocks = deviations.iter().map(|detail| {
        let mut blocks = vec![Block::heading(&detail.deviation.id)];
        let remarks = [
            detail.requirement.map(wording::statement),
            wording::also_breaks(detail.deviation),
            wording::seen_in(detail.deviation).map(|it| format!("Seen in {it}.")),
            detail.waiver.map(wording::waived),
        ];
        blocks.extend(remarks.into_iter().flatten().map(Block::Text));
        blocks.push(Block::Listing(details::evidence(detail)));
        blocks
    });
    capped(blocks, limit, "deviation")
}

pub fn warnings(warnings: &[DeviationDetail<'_>], limit: usize) -> Vec<Block> {
    let blocks = warnings.iter().map(|detail| {
        let mut blocks = vec![Block::heading(format!("Warning: {}", detail.deviation.id))];
        blocks.extend(
            detail
                .requirement
                .map(|it| Block::Text(wording::statement(it))),
        );
        blocks.push(Block::Listing(details::of_warning(detail)));
        blocks
    });
    capped(blocks, limit, "warning")
}

/// Shows the deviations, waivers, errors, warnings and incidents. Apart from the waivers, at most
/// `limit` of each kind are shown and the rest are counted.
pub fn all(results: &Results, limit: usize) -> Vec<Block> {
    let errors = groups::errors(results).into_values().map(|cases| {
        let Some((first, others)) = cases.split_first() else {
            return Vec::new();
        };
        let names = groups::some_of(&groups::names(others));
        let mut blocks = vec![
            Block::heading(format!("No usable answer: {}", first.name)),
            Block::text(&first.title),
        ];
        blocks.extend((!others.is_empty()).then(|| Block::text(format!("The same in {names}."))));
        blocks.push(Block::Listing(details::of_errors(first)));
        blocks
    });
    let mut blocks = in_full(&results.deviation_details(), limit);
    blocks.extend(headed("Waivers", waivers(results.waiver_standings())));
    blocks.extend(capped(errors, limit, "error"));
    blocks.extend(warnings(&results.warning_details(), limit));
    blocks.extend(incidents::blocks(&results.incidents, limit));
    blocks
}

fn capped(
    items: impl ExactSizeIterator<Item = Vec<Block>>,
    limit: usize,
    noun: &str,
) -> Vec<Block> {
    let more = items.len().saturating_sub(limit);
    let mut blocks: Vec<_> = items.take(limit).flatten().collect();
    if more > 0 {
        blocks.push(Block::heading(format!(
            "And {}",
            counted(more, &format!("more {noun}"))
        )));
        blocks.push(Block::text(
            "The HTML page has each of them in its list of cases.",
        ));
    }
    blocks
}

pub fn waivers<'a>(standings: impl Iterator<Item = (&'a Waiver, WaiverStanding)>) -> Option<Block> {
    let columns = [
        Column::words("Deviation or case", 37),
        Column::words("Reason", 36),
        Column::words("Until", 14),
        Column::words("Standing", 13),
    ];
    let rows = standings.map(|(waiver, standing)| {
        vec![
            match &waiver.subject {
                WaiverSubject::Case(name) => Cell::cases(&[name]),
                WaiverSubject::Deviation(id) => Cell::new(id),
            },
            Cell::new(&waiver.reason).with_note(wording::waived_answers(waiver)),
            Cell::new(waiver.until),
            Cell::badge(standing.into(), standing.as_str()),
        ]
    });
    Block::table(columns, rows)
}
