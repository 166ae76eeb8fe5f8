//! Checks a dossier's folder against its manifest. The manifest is not trusted, so only files found
//! by listing the folder are opened, never a path that the manifest names.

use std::collections::BTreeMap;
use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use aws_lc_rs::digest::{self, SHA256};
use serde_json::Value;

use super::manifest::{self, FORMAT, MANIFEST_FILE, Manifest, SIGNATURE_FILE, SUMS_FILE};
use super::signature::{CERTIFICATE_FILE, Signatory, signatory};
use crate::report::tone::{Line, Tone};
use crate::report::{terminal, wording};
use crate::results::counted;

/// The result of checking a dossier's folder.
#[derive(Default)]
pub struct Verification {
    pub(super) problems: BTreeMap<String, FileProblem>,
    manifest: Option<Manifest>,
    signatory: Option<Signatory>,
}

/// The way in which one file does not match the manifest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileProblem {
    Changed,
    Missing,
    Added,
    /// The signature was not made over this manifest with the certificate's key.
    InvalidSignature,
}

/// The files in a folder, keyed by their path in the dossier. The value is `None` for a symbolic
/// link or anything else that is not a regular file.
type FolderListing = BTreeMap<String, Option<PathBuf>>;

pub fn verify(folder: &Path) -> anyhow::Result<Verification> {
    ensure!(
        folder.is_dir(),
        "{} is not a folder; name a dossier's folder, or unpack its zip first",
        folder.display()
    );
    let mut found = FolderListing::new();
    list(folder, "", &mut found).with_context(|| format!("cannot read {}", folder.display()))?;
    let mut verification = Verification::default();
    let Some(json) = verification.take(MANIFEST_FILE, &mut found)? else {
        return Ok(verification);
    };
    let Some(manifest) = parse(&json)? else {
        verification.add_problem(MANIFEST_FILE, FileProblem::Changed);
        return Ok(verification);
    };
    verification.check_sums(&manifest, &json, &mut found)?;
    if manifest.files.contains_key(CERTIFICATE_FILE) {
        verification.check_signature(&json, &mut found)?;
    }
    for (name, sum) in &manifest.files {
        match found.remove(name) {
            Some(Some(path)) if sha256_of(&path).with_context(|| unreadable(&path))? == *sum => {}
            Some(_) => verification.add_problem(name, FileProblem::Changed),
            None => verification.add_problem(name, FileProblem::Missing),
        }
    }
    verification
        .problems
        .extend(found.into_keys().map(|name| (name, FileProblem::Added)));
    verification.manifest = Some(manifest);
    Ok(verification)
}

impl Verification {
    pub fn is_intact(&self) -> bool {
        self.problems.is_empty()
    }

    /// Returns the result as styled text for the terminal.
    pub fn summary(&self) -> String {
        let problems = self.problems.iter();
        let mut lines: Vec<_> = problems
            .map(|(name, it)| Tone::Bad.line(format!("{}: {name}", it.as_str())))
            .collect();
        match self.manifest.as_ref().filter(|_| self.is_intact()) {
            Some(manifest) => lines.extend(self.description(manifest)),
            None => lines.push(Tone::Bad.line("The dossier is not whole.")),
        }
        terminal::styled(&lines)
    }

    fn description(&self, manifest: &Manifest) -> Vec<Line> {
        let mut lines = vec![Tone::Plain.line(format!(
            "Made on {} by consent-check {}. Its verdict: {}.",
            wording::timestamp(manifest.created_at),
            manifest.tool_version,
            wording::verdict(manifest.verdict, &manifest.target)
        ))];
        match &self.signatory {
            Some(it) => {
                let (from, until) = (
                    wording::timestamp(it.valid_from),
                    wording::timestamp(it.valid_until),
                );
                let was_valid = (it.valid_from..=it.valid_until).contains(&manifest.created_at);
                let tone = if was_valid { Tone::Plain } else { Tone::Warn };
                let remark = if was_valid {
                    ""
                } else {
                    ", so not when the dossier was made"
                };
                lines.extend([
                    Tone::Strong.line(format!("Signed by {}", it.subject)),
                    Tone::Plain.line(format!("  issuer:  {}", it.issuer)),
                    tone.line(format!("  valid:   {from} to {until}{remark}")),
                    Tone::Plain.line(format!("  SHA-256: {}", it.fingerprint)),
                    Tone::Muted.line("The issuer was not checked: compare the fingerprint with one that you trust."),
                ]);
            }
            None => {
                lines.push(Tone::Plain.line("Not signed: the sums show damage, not who made it."))
            }
        }
        let files = counted(manifest.files.len(), "file");
        lines.push(Tone::Good.line(format!("The dossier is whole: {files} as in its manifest.")));
        lines
    }

    fn add_problem(&mut self, name: &str, problem: FileProblem) {
        self.problems.insert(name.into(), problem);
    }

    /// Reads a file that the manifest cannot list, such as the manifest itself, and removes it from
    /// `found`. Records a problem and returns `None` if it is missing or not a regular file.
    fn take(&mut self, name: &str, found: &mut FolderListing) -> anyhow::Result<Option<Vec<u8>>> {
        match found.remove(name) {
            Some(Some(path)) => {
                return fs::read(&path).map(Some).with_context(|| unreadable(&path));
            }
            Some(None) => self.add_problem(name, FileProblem::Changed),
            None => self.add_problem(name, FileProblem::Missing),
        }
        Ok(None)
    }

    fn check_sums(
        &mut self,
        manifest: &Manifest,
        json: &[u8],
        found: &mut FolderListing,
    ) -> anyhow::Result<()> {
        let Some(sums) = self.take(SUMS_FILE, found)? else {
            return Ok(());
        };
        let sums = String::from_utf8_lossy(&sums);
        if sums.contains(MANIFEST_FILE) && !sums.contains(manifest::own_sum(json).trim_end()) {
            self.add_problem(MANIFEST_FILE, FileProblem::Changed);
        } else if sums != manifest.sums(json) {
            self.add_problem(SUMS_FILE, FileProblem::Changed);
        }
        Ok(())
    }

    fn check_signature(&mut self, json: &[u8], found: &mut FolderListing) -> anyhow::Result<()> {
        let signature = self.take(SIGNATURE_FILE, found)?;
        if let (Some(signature), Some(Some(path))) = (signature, found.get(CERTIFICATE_FILE)) {
            let certificate = fs::read(path).with_context(|| unreadable(path))?;
            self.signatory = signatory(&certificate, json, &signature);
            if self.signatory.is_none() {
                self.add_problem(SIGNATURE_FILE, FileProblem::InvalidSignature);
            }
        }
        Ok(())
    }
}

impl FileProblem {
    fn as_str(self) -> &'static str {
        match self {
            Self::Changed => "changed",
            Self::Missing => "missing",
            Self::Added => "added",
            Self::InvalidSignature => "invalid signature",
        }
    }
}

/// Parses a manifest. Returns `None` if it is damaged, and an error if its format is too new.
fn parse(json: &[u8]) -> anyhow::Result<Option<Manifest>> {
    let value: Value = serde_json::from_slice(json).unwrap_or_default();
    let format = value
        .get("format")
        .and_then(Value::as_u64)
        .unwrap_or_default();
    ensure!(
        format <= FORMAT.into(),
        "{MANIFEST_FILE} has format {format}, and this version reads format {FORMAT}; use a newer consent-check"
    );
    Ok(serde_json::from_value(value).ok())
}

fn list(folder: &Path, prefix: &str, found: &mut FolderListing) -> std::io::Result<()> {
    for entry in folder.read_dir()? {
        let entry = entry?;
        let (name, kind) = (
            format!("{prefix}{}", entry.file_name().display()),
            entry.file_type()?,
        );
        if kind.is_dir() {
            list(&entry.path(), &format!("{name}/"), found)?;
        } else {
            found.insert(name, kind.is_file().then(|| entry.path()));
        }
    }
    Ok(())
}

fn sha256_of(path: &Path) -> std::io::Result<String> {
    let (mut file, mut sum) = (fs::File::open(path)?, digest::Context::new(&SHA256));
    let mut buffer = vec![0; 64 * 1024];
    while let length @ 1.. = file.read(&mut buffer)? {
        sum.update(&buffer[..length]);
    }
    Ok(hex::encode(sum.finish()))
}

fn unreadable(path: &Path) -> String {
    format!("cannot read {}", path.display())
}
