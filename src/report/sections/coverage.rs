//! Builds the tables that say what a run verified and what it did not.

use crate::report::document::{Block, Cell, Column, headed};
use crate::report::{groups, wording};
use crate::results::{Requirement, Results, Standing, counted};

pub fn checklist(results: &Results) -> Option<Block> {
    let columns = [
        Column::words("Test", 55),
        Column::words("Result", 35),
        Column::numbers("Cases", 10),
    ];
    let rows = results.checklist_standing().into_iter().map(|item| {
        let failing =
            (item.standing == Standing::Failed).then(|| groups::some_of(&item.deviations));
        vec![
            Cell::new(&item.subject.title),
            badge(item.standing).with_note(item.reason.or(failing)),
            Cell::new(item.cases.len()),
        ]
    });
    Block::table(columns, rows)
}

pub fn matrix(results: &Results) -> Vec<Block> {
    let columns = [
        Column::words("Result", 13),
        Column::words("Cases, or deviations", 37),
    ];
    let matrix = results.requirement_matrix();
    let rows = matrix.into_iter().map(|row| {
        let cases = match row.standing {
            Standing::Failed => Cell::default().with_note(groups::some_of(&row.deviations)),
            _ => Cell::cases(&row.cases),
        };
        let note = row.reason.or_else(|| cases.note.clone());
        (row.subject, [badge(row.standing), cases.with_note(note)])
    });
    Vec::from_iter(by_requirement(43, columns, rows))
}

pub fn not_tested(results: &Results) -> Vec<Block> {
    let mut blocks = Vec::new();
    if results.left_out > 0 {
        let cases = counted(results.left_out, "case");
        blocks.push(Block::text(format!(
            "A filter left out {cases} of the suite."
        )));
    }
    blocks.extend(headed(
        "Requirements that were not verified",
        unverified(results),
    ));
    blocks.extend(headed("Cases that did not run", untried(results)));
    blocks
}

fn unverified(results: &Results) -> Option<Block> {
    let columns = [Column::words("Why not", 47)];
    let matrix = results.requirement_matrix().into_iter();
    let rows = matrix
        .filter(|row| row.standing == Standing::NotVerified)
        .map(|row| (row.subject, [Cell::new(row.reason.unwrap_or_default())]));
    by_requirement(46, columns, rows)
}

fn untried(results: &Results) -> Option<Block> {
    let columns = [Column::words("Why not", 53), Column::words("Cases", 47)];
    let groups = groups::skips(results)
        .into_iter()
        .chain(groups::not_run(results));
    let rows =
        groups.map(|(reason, cases)| vec![Cell::new(reason), Cell::cases(&groups::names(&cases))]);
    Block::table(columns, rows)
}

/// Builds a table whose rows each start with a requirement, in a column of `width` percent. A
/// column of section numbers comes first if any requirement has a section.
fn by_requirement<'a, const N: usize>(
    width: u8,
    columns: [Column; N],
    rows: impl Iterator<Item = (&'a Requirement, [Cell; N])>,
) -> Option<Block> {
    const OF_SECTION: u8 = 7;
    let rows = Vec::from_iter(rows);
    let has_sections = rows.iter().any(|(it, _)| !it.section.is_empty());
    let first = match has_sections {
        true => vec![
            Column::words("§", OF_SECTION),
            Column::words("Requirement", width),
        ],
        false => vec![Column::words("Requirement", OF_SECTION + width)],
    };
    let cells = |(requirement, rest): (&Requirement, [Cell; N])| {
        let section = has_sections.then(|| Cell::new(&requirement.section));
        let text = Cell::new(&requirement.text).with_note(requirement.id.clone());
        section.into_iter().chain([text]).chain(rest).collect()
    };
    Block::table(
        Vec::from_iter(first.into_iter().chain(columns)),
        rows.into_iter().map(cells),
    )
}

pub fn badge(standing: Standing) -> Cell {
    Cell::badge(standing.into(), wording::standing(standing))
}
