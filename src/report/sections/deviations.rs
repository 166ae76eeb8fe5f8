//! Failures, missing answers, warnings and waivers.

use crate::report::document::{Block, Cell, Column, headed};
use crate::report::{details, groups, wording};
use crate::results::{CaseResult, Results, counted};

/// Details at most `limit` of each kind, and counts the rest.
pub fn deviations(results: &Results, limit: usize) -> Vec<Block> {
    let failures = groups::failures(results).into_iter().map(|case| {
        let waiver = results.waiver_of(case).map(wording::waived);
        let label = if waiver.is_some() {
            "Failed, waived"
        } else {
            "Failed"
        };
        detailed(label, case, waiver)
    });
    let errors = groups::errors(results).into_values().map(|cases| {
        let Some((first, others)) = cases.split_first() else {
            return Vec::new();
        };
        let names = groups::some_of(&groups::names(others));
        let remark = (!others.is_empty()).then(|| format!("The same in {names}."));
        detailed("No usable answer", first, remark)
    });
    let warnings = groups::warnings(results).into_iter().map(|warning| {
        vec![
            Block::heading(format!(
                "Warning in {}",
                counted(warning.cases.len(), "case")
            )),
            Block::text(groups::some_of(&warning.cases)),
            Block::Listing(warning.lines),
        ]
    });
    let mut blocks = headed("Waivers", waivers(results));
    blocks.extend(capped(failures, limit, "failure"));
    blocks.extend(capped(errors, limit, "error"));
    blocks.extend(capped(warnings, limit, "warning"));
    blocks
}

fn detailed(label: &str, case: &CaseResult, remark: Option<String>) -> Vec<Block> {
    let mut blocks = vec![
        Block::heading(format!("{label}: {}", case.name)),
        Block::text(&case.title),
    ];
    blocks.extend(remark.map(Block::Text));
    blocks.push(Block::Listing(details::of_case(case)));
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

fn waivers(results: &Results) -> Option<Block> {
    let columns = [
        Column::words("Case", 33),
        Column::words("Reason", 40),
        Column::words("Until", 14),
        Column::words("Standing", 13),
    ];
    let rows = results.waiver_standings().map(|(waiver, standing)| {
        vec![
            Cell::cases(&[waiver.name()]),
            Cell::new(&waiver.reason),
            Cell::new(waiver.until),
            Cell::badge(standing.into(), standing.as_str()),
        ]
    });
    Block::table(columns, rows)
}
