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
        vec![
            Cell::new(&item.subject.title),
            badge(item.standing).with_note(item.reason),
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
        Column::words("Cases", 37),
    ];
    let matrix = results.requirement_matrix();
    let has_failure = matrix.iter().any(|row| row.standing == Standing::Failed);
    let rows = matrix.into_iter().map(|row| {
        let cases = Cell::cases(&row.cases);
        let note = row.reason.or_else(|| cases.note.clone());
        let (section, result) = (Cell::new(&row.subject.section), badge(row.standing));
        vec![
            section,
            requirement(row.subject),
            result,
            cases.with_note(note),
        ]
    });
    let legend = Block::text(
        "A requirement is marked failed when a case that covers it failed. One fault can so mark several; \
         the deviations say what was wrong.",
    );
    has_failure
        .then_some(legend)
        .into_iter()
        .chain(Block::table(columns, rows))
        .collect()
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
