//! Builds the section that shows which operations and statuses of the OpenAPI file a run saw.

use crate::report::document::{Block, Cell, Column};
use crate::report::tone::Tone;
use crate::report::wording;
use crate::results::{OperationUse, Results};

/// Returns no blocks if the run was not checked against an OpenAPI file.
pub fn blocks(results: &Results) -> Vec<Block> {
    let Some(openapi) = &results.openapi else {
        return Vec::new();
    };
    let mut facts = vec![
        ("File", openapi.file.name.clone()),
        ("Format", openapi.standard.clone()),
    ];
    facts.extend(openapi.title.clone().map(|it| ("API", it)));
    facts.extend(openapi.version.clone().map(|it| ("Version", it)));
    let files = [&openapi.file].into_iter().chain(&openapi.includes);
    let sums = files.map(|it| Tone::Plain.line(format!("{}  {}", it.hash, it.name)));
    let columns = [
        Column::words("Operation", 44),
        Column::words("Statuses seen", 32),
        Column::words("Listed, not seen", 24),
    ];
    let mut blocks = vec![
        Block::Facts(facts),
        Block::text("SHA-256:"),
        Block::Listing(sums.collect()),
        Block::text(format!("{}.", wording::openapi_seen(openapi))),
    ];
    blocks.extend(Block::table(columns, openapi.operations.iter().map(row)));
    blocks
}

fn row(operation: &OperationUse) -> Vec<Cell> {
    let joined =
        |statuses: Vec<&String>| Vec::from_iter(statuses.into_iter().map(|it| &**it)).join(", ");
    let (listed, unlisted): (Vec<_>, Vec<_>) =
        (operation.seen.iter()).partition(|it| operation.listed.contains(it));
    let unlisted = (!unlisted.is_empty()).then(|| format!("not listed: {}", joined(unlisted)));
    vec![
        Cell::new(&operation.name),
        match operation.seen.is_empty() {
            true => Cell::badge(Tone::Muted, "not seen"),
            false => Cell::new(joined(listed)).with_note(unlisted),
        },
        Cell::new(joined(operation.unseen().collect())),
    ]
}
