//! The list of a dossier's files and their sums.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::File;
use super::runs::Runs;
use super::signature::Signer;
use crate::results::{Evidence, SuiteInfo, TargetInfo, Verdict, sha256};

pub const MANIFEST_FILE: &str = "manifest.json";
/// The same sums and the manifest's own, as `sha256sum --check` reads them.
pub const SUMS_FILE: &str = "SHA256SUMS";
pub const SIGNATURE_FILE: &str = "manifest.sig";

/// The version of `manifest.json`.
pub const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
pub struct Manifest {
    pub format: u32,
    pub tool_version: String,
    pub created_at: Timestamp,
    pub verdict: Verdict,
    pub target: TargetInfo,
    /// That of the deciding run of the suite.
    pub suite: Option<SuiteInfo>,
    /// SHA-256 by path.
    pub files: BTreeMap<String, String>,
}

/// The manifest of these files, its sums, and its signature.
pub fn seal(
    files: &[File],
    runs: &Runs,
    now: Timestamp,
    signer: Option<&Signer>,
) -> anyhow::Result<Vec<File>> {
    let manifest = Manifest {
        format: FORMAT,
        tool_version: env!("CARGO_PKG_VERSION").into(),
        created_at: now,
        verdict: Verdict::worst_of(&runs.verdict_reasons()),
        target: runs.lead().target.clone(),
        suite: runs.results(Evidence::Suite).map(|it| it.suite.clone()),
        files: files
            .iter()
            .map(|(name, content)| (name.clone(), sha256(content)))
            .collect(),
    };
    let json = serde_json::to_vec_pretty(&manifest)?;
    let mut seal = vec![(SUMS_FILE.to_owned(), manifest.sums(&json).into_bytes())];
    if let Some(signer) = signer {
        seal.push((SIGNATURE_FILE.to_owned(), signer.sign(&json)?));
    }
    // Last, so that a folder that was not written to the end has none.
    seal.push((MANIFEST_FILE.to_owned(), json));
    Ok(seal)
}

impl Manifest {
    /// `json` is this manifest as it was saved.
    pub fn sums(&self, json: &[u8]) -> String {
        let lines = self
            .files
            .iter()
            .map(|(name, sum)| format!("{sum}  {name}\n"));
        lines.chain([own_sum(json)]).collect()
    }
}

pub fn own_sum(json: &[u8]) -> String {
    format!("{}  {MANIFEST_FILE}\n", sha256(json))
}
