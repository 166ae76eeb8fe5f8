//! Builds the tables that say what a run verified and what it did not.

use crate::report::document::{Block, Cell, Column, headed, known, numbers, table, words};
use crate::report::text::{Tone, groups, wording};
use crate::results::{Coverage, OperationUse, Requirement, Results, Standing, counted, some_of};

pub fn checklist(results: &Results) -> Vec<Block> {
    let rows = results.checklist_standing().into_iter().map(|item| {
        let failed = (item.standing == Standing::Failed).then(|| some_of(&item.deviations));
        let result = badge(&item).with_note(item.reason.or(failed));
        vec![
            words("Test", 55, &item.subject.title),
            words("Result", 35, result),
            numbers("Cases", 10, item.cases.len()),
        ]
    });
    headed(wording::checklist_title(&results.checklist), table(rows))
}

pub fn matrix(results: &Results) -> Vec<Block> {
    let rows = results.requirement_matrix().into_iter().map(|row| {
        let mut cases = match row.standing {
            Standing::Failed => Cell::default().with_note(some_of(&row.deviations)),
            _ => Cell::cases(&row.cases),
        };
        let result = words("Result", 13, badge(&row));
        cases.note = row.reason.or(cases.note);
        let cases = words("Cases, or deviations", 37, cases);
        (row.subject, vec![result, cases])
    });
    by_requirement(43, rows.collect())
}

pub fn not_tested(results: &Results) -> Vec<Block> {
    let mut blocks = Vec::new();
    if results.left_out > 0 {
        let cases = counted(results.left_out, "case");
        let text = format!("A filter left out {cases} of the suite.");
        blocks.push(Block::Text(text));
    }
    let why_not = |reason: Option<String>| words("Why not", 47, reason.unwrap_or_default());
    let matrix = results.requirement_matrix().into_iter();
    let unverified = matrix
        .filter(|row| row.standing == Standing::NotVerified)
        .map(|row| (row.subject, vec![why_not(row.reason)]));
    let unverified = by_requirement(46, unverified.collect());
    blocks.extend(headed("Requirements that were not verified", unverified));
    let not_run = std::iter::chain(groups::skips(results), groups::not_run(results));
    let not_run = not_run.map(|(reason, cases)| {
        let cases = Cell::cases(&groups::names(&cases));
        vec![words("Why not", 53, reason), words("Cases", 47, cases)]
    });
    blocks.extend(headed("Cases that did not run", table(not_run)));
    blocks
}

/// Builds a table whose rows each start with a requirement, in a column of `width` percent. A
/// column of section numbers comes first if any requirement has a section.
fn by_requirement(width: u8, rows: Vec<(&Requirement, Vec<(Column, Cell)>)>) -> Vec<Block> {
    const OF_SECTION: u8 = 7;
    let has_sections = rows.iter().any(|(subject, _)| !subject.section.is_empty());
    let width = width + if has_sections { 0 } else { OF_SECTION };
    table(rows.into_iter().map(|(requirement, rest)| {
        let section = has_sections.then(|| words("§", OF_SECTION, &requirement.section));
        let text = Cell::from(&requirement.text).with_note(requirement.id.clone());
        let text = words("Requirement", width, text);
        section.into_iter().chain([text]).chain(rest).collect()
    }))
}

pub fn badge<T>(row: &Coverage<'_, T>) -> Cell {
    let (tone, word) = wording::standing(row);
    Cell::badge(tone, word)
}

/// Shows which operations and statuses of the OpenAPI file the run saw, if it had such a file.
pub fn openapi(results: &Results) -> Vec<Block> {
    let Some(openapi) = &results.openapi else {
        return Vec::new();
    };
    let files = openapi.files();
    let sums = files.map(|file| format!("{}  {}", file.hash, file.name));
    let mut blocks = vec![
        Block::Facts(known([
            ("File", Some(openapi.file.name.clone())),
            ("Format", Some(openapi.standard.clone())),
            ("API", openapi.title.clone()),
            ("Version", openapi.version.clone()),
        ])),
        Block::text("SHA-256:"),
        Block::Listing(Tone::Plain.lines(sums)),
        Block::Text(format!("{}.", wording::openapi_seen(openapi))),
    ];
    blocks.extend(table(openapi.operations.iter().map(statuses)));
    blocks
}

fn statuses(operation: &OperationUse) -> Vec<(Column, Cell)> {
    let seen = operation.seen.iter().cloned();
    let (listed, unlisted): (Vec<_>, _) = seen.partition(|seen| operation.listed.contains(seen));
    let unlisted = (!unlisted.is_empty()).then(|| format!("not listed: {}", unlisted.join(", ")));
    let seen = if operation.seen.is_empty() {
        Cell::badge(Tone::Muted, "not seen")
    } else {
        Cell::from(listed.join(", ")).with_note(unlisted)
    };
    let unseen: Vec<_> = operation.unseen().cloned().collect();
    vec![
        words("Operation", 44, &operation.name),
        words("Statuses seen", 32, seen),
        words("Listed, not seen", 24, unseen.join(", ")),
    ]
}
