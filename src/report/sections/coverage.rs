//! What a run verified, and what it did not.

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
        Column::words("§", 7),
        Column::words("Requirement", 43),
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
        let (section, result) = (Cell::new(&row.subject.section), badge(row.standing));
        vec![
            section,
            requirement(row.subject),
            result,
            cases.with_note(note),
        ]
    });
    Vec::from_iter(Block::table(columns, rows))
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
    let columns = [
        Column::words("§", 7),
        Column::words("Requirement", 46),
        Column::words("Why not", 47),
    ];
    let matrix = results.requirement_matrix().into_iter();
    let rows = matrix
        .filter(|row| row.standing == Standing::NotVerified)
        .map(|row| {
            let reason = Cell::new(row.reason.unwrap_or_default());
            vec![
                Cell::new(&row.subject.section),
                requirement(row.subject),
                reason,
            ]
        });
    Block::table(columns, rows)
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

fn requirement(requirement: &Requirement) -> Cell {
    Cell::new(&requirement.text).with_note(requirement.id.clone())
}

pub fn badge(standing: Standing) -> Cell {
    Cell::badge(standing.into(), wording::standing(standing))
}
