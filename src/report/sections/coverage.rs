//! Builds the tables that say what a run verified and what it did not.

use crate::report::document::{Block, Cell, Column, headed};
use crate::report::text::{groups, wording};
use crate::results::{Requirement, Results, Standing, counted};

pub fn checklist(results: &Results) -> Vec<Block> {
    let columns = vec![
        Column::words("Test", 55),
        Column::words("Result", 35),
        Column::numbers("Cases", 10),
    ];
    let rows = results.checklist_standing().into_iter().map(|item| {
        let failed =
            (item.standing == Standing::Failed).then(|| wording::some_of(&item.deviations));
        vec![
            Cell::new(&item.subject.title),
            badge(item.standing).with_note(item.reason.or(failed)),
            Cell::new(item.cases.len()),
        ]
    });
    let title = wording::checklist_title(&results.checklist);
    headed(title, Block::table(columns, rows))
}

pub fn matrix(results: &Results) -> Vec<Block> {
    let columns = [
        Column::words("Result", 13),
        Column::words("Cases, or deviations", 37),
    ];
    let rows = results.requirement_matrix().into_iter().map(|row| {
        let mut cases = match row.standing {
            Standing::Failed => Cell::default().with_note(wording::some_of(&row.deviations)),
            _ => Cell::cases(&row.cases),
        };
        cases.note = row.reason.or(cases.note);
        (row.subject, [badge(row.standing), cases])
    });
    by_requirement(43, columns, rows.collect())
}

pub fn not_tested(results: &Results) -> Vec<Block> {
    let mut blocks = Vec::new();
    if results.left_out > 0 {
        let cases = counted(results.left_out, "case");
        let text = format!("A filter left out {cases} of the suite.");
        blocks.push(Block::Text(text));
    }
    blocks.extend(unverified(results));
    blocks.extend(not_run(results));
    blocks
}

fn unverified(results: &Results) -> Vec<Block> {
    let matrix = results.requirement_matrix().into_iter();
    let rows = matrix
        .filter(|row| row.standing == Standing::NotVerified)
        .map(|row| (row.subject, [Cell::new(row.reason.unwrap_or_default())]));
    let table = by_requirement(46, [Column::words("Why not", 47)], rows.collect());
    headed("Requirements that were not verified", table)
}

fn not_run(results: &Results) -> Vec<Block> {
    let columns = vec![Column::words("Why not", 53), Column::words("Cases", 47)];
    let rows = std::iter::chain(groups::skips(results), groups::not_run(results))
        .map(|(reason, cases)| vec![Cell::new(reason), Cell::cases(&groups::names(&cases))]);
    headed("Cases that did not run", Block::table(columns, rows))
}

/// Builds a table whose rows each start with a requirement, in a column of `width` percent. A
/// column of section numbers comes first if any requirement has a section.
fn by_requirement<const N: usize>(
    width: u8,
    other_columns: [Column; N],
    rows: Vec<(&Requirement, [Cell; N])>,
) -> Vec<Block> {
    const OF_SECTION: u8 = 7;
    let has_sections = rows.iter().any(|(subject, _)| !subject.section.is_empty());
    let mut columns = if has_sections {
        let section = Column::words("§", OF_SECTION);
        vec![section, Column::words("Requirement", width)]
    } else {
        vec![Column::words("Requirement", OF_SECTION + width)]
    };
    columns.extend(other_columns);
    let rows = rows.into_iter().map(|(requirement, rest)| {
        let section = has_sections.then(|| Cell::new(&requirement.section));
        let text = Cell::new(&requirement.text).with_note(requirement.id.clone());
        section.into_iter().chain([text]).chain(rest).collect()
    });
    Block::table(columns, rows)
}

pub fn badge(standing: Standing) -> Cell {
    Cell::badge(standing.into(), wording::standing(standing))
}
