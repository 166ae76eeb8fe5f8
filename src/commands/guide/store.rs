//! Keeps the round in the report folder, so that the same `--out` goes on with it.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};

use crate::consent::client::guided::Round;
use crate::report::folder::files;
use crate::results::read_json;
use crate::suite::Suite;

const ROUND_FILE: &str = "round.json";

/// Returns the round that the folder holds, if it holds one.
pub fn load(folder: &Path, suite: &Suite) -> Result<Option<Round>> {
    let file = folder.join(ROUND_FILE);
    if !file.exists() {
        return Ok(None);
    }
    let read = || {
        let round: Round = read_json(&file, Round::FORMAT)?;
        for entry in &round.entries {
            entry
                .scenario(suite)
                .context("give the --suite that it began with")?;
        }
        anyhow::Ok(Some(round))
    };
    read().with_context(|| {
        let folder = folder.display();
        format!(
            "the round in {folder} cannot go on (for a new one, name another folder with --out)"
        )
    })
}

/// Returns only when the round would survive a power cut.
pub fn save(round: &Round, folder: &Path) -> Result<()> {
    files::write(&folder.join(ROUND_FILE), |out| {
        serde_json::to_writer(&mut *out, round)?;
        out.flush()?;
        Ok(out.get_ref().sync_all()?)
    })?;
    // This makes the new name last too. Windows cannot open a folder, and does not need to.
    drop(std::fs::File::open(folder).and_then(|folder| folder.sync_all()));
    Ok(())
}
