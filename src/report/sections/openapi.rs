//! Builds the section that shows which operations and statuses of the OpenAPI file a run saw.

use crate::report::document::{Block, Cell, Column, known};
use crate::report::text::{Tone, wording};
use crate::results::{OperationUse, Results};

/// Returns no blocks if the run was not checked against an OpenAPI file.
pub fn blocks(results: &Results) -> Vec<Block> {
    let Some(openapi) = &results.openapi else {
        return Vec::new();
    };
    let files = [&openapi.file].into_iter().chain(&openapi.includes);
    let sums = files.map(|file| format!("{}  {}", file.hash, file.name));
    let columns = vec![
        Column::words("Operation", 44),
        Column::words("Statuses seen", 32),
        Column::words("Listed, not seen", 24),
    ];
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
    blocks.extend(Block::table(columns, openapi.operations.iter().map(row)));
    blocks
}

fn row(operation: &OperationUse) -> Vec<Cell> {
    let seen = operation.seen.iter().cloned();
    let (listed, unlisted): (Vec<_>, _) = seen.partition(|seen| operation.listed.contains(seen));
    let unlisted = (!unlisted.is_empty()).then(|| format!("not listed: {}", unlisted.join(", ")));
    let seen = if operation.seen.is_empty() {
        Cell::badge(Tone::Muted, "not seen")
    } else {
        Cell::new(listed.join(", ")).with_note(unlisted)
    };
    let unseen = operation.unseen().cloned().collect::<Vec<_>>().join(", ");
    vec![Cell::new(&operation.name), seen, Cell::new(unseen)]
}
