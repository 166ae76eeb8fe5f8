//! The dossier's manifest, which lists its files with their checksums.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Dossier, DossierFile, Signer};
use crate::results::{Evidence, SuiteInfo, TargetInfo, Verdict, sha256};

pub const MANIFEST_FILE: &str = "manifest.json";
/// This file repeats the manifest's checksums and adds the manifest's own, in the format of
/// `sha256sum --check`.
pub const SUMS_FILE: &str = "SHA256SUMS";
pub const SIGNATURE_FILE: &str = "manifest.sig";

/// The format version of `manifest.json`.
pub const FORMAT: u32 = 1;

/// The content of `manifest.json`.
#[derive(Serialize, Deserialize)]
pub struct Manifest {
    pub format: u32,
    pub tool_version: String,
    pub created_at: Timestamp,
    pub verdict: Verdict,
    pub target: TargetInfo,
    /// The suite of the deciding suite run, if there is such a run.
    pub suite: Option<SuiteInfo>,
    /// The SHA-256 hash of each file, keyed by its path in the dossier.
    pub files: BTreeMap<String, String>,
}

/// Returns the files that vouch for `files`: the checksums, the signature if there is a signer, and
/// the manifest.
pub fn seal(
    files: &[DossierFile],
    dossier: &Dossier,
    now: Timestamp,
    signer: Option<&Signer>,
) -> anyhow::Result<Vec<DossierFile>> {
    let deciding = dossier.results(Evidence::Suite);
    let with_sum = |(name, content): &DossierFile| (name.clone(), sha256(content));
    let manifest = Manifest {
        format: FORMAT,
        tool_version: env!("CARGO_PKG_VERSION").into(),
        created_at: now,
        verdict: dossier.verdict(),
        target: dossier.target().clone(),
        suite: deciding.map(|results| results.suite.clone()),
        files: files.iter().map(with_sum).collect(),
    };
    let json = serde_json::to_vec_pretty(&manifest)?;
    let mut seal = vec![(SUMS_FILE.to_owned(), manifest.sums(&json).into_bytes())];
    if let Some(signer) = signer {
        seal.push((SIGNATURE_FILE.to_owned(), signer.sign(&json)?));
    }
    // The manifest is written last, so a folder that was only partly written has none.
    seal.push((MANIFEST_FILE.to_owned(), json));
    Ok(seal)
}

impl Manifest {
    /// Returns the content of [`SUMS_FILE`]. `json` must be this manifest exactly as it was saved.
    pub fn sums(&self, json: &[u8]) -> String {
        let files = self.files.iter();
        let lines = files.map(|(name, sum)| format!("{sum}  {name}\n"));
        lines.chain([own_sum(json)]).collect()
    }
}

pub fn own_sum(json: &[u8]) -> String {
    format!("{}  {MANIFEST_FILE}\n", sha256(json))
}
