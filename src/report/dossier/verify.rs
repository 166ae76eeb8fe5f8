//! Checks a dossier's folder against its manifest. The manifest is not trusted, so only files found
//! by listing the folder are opened, never a path that the manifest names.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use aws_lc_rs::digest::{self, SHA256};
use serde_json::Value;

use super::manifest::{self, FORMAT, MANIFEST_FILE, Manifest, SIGNATURE_FILE, SUMS_FILE};
use super::signature::{CERTIFICATE_FILE, Signatory, signatory};
use crate::report::terminal;
use crate::report::text::{Line, Tone, wording};
use crate::results::counted;

/// The result of checking a dossier's folder.
#[derive(Default)]
pub struct Verification {
    pub(super) problems: BTreeMap<String, FileProblem>,
    manifest: Option<Manifest>,
    signatory: Option<Signatory>,
    /// The files that are still to be checked, by their path in the dossier. The value is `None`
    /// for a symbolic link or anything else that is not a regular file.
    pending: BTreeMap<String, Option<PathBuf>>,
}

/// The way in which one file does not match the manifest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FileProblem {
    #[error("changed")]
    Changed,
    #[error("missing")]
    Missing,
    #[error("added")]
    Added,
    #[error("invalid signature")]
    InvalidSignature,
}

pub fn verify(folder: &Path) -> Result<Verification> {
    ensure!(
        folder.is_dir(),
        "{} is not a folder; name a dossier's folder, or unpack its zip first",
        folder.display()
    );
    let mut verification = Verification::default();
    read(folder, |folder| verification.list(folder, ""))?;
    if let Some(json) = verification.take(MANIFEST_FILE, |path| fs::read(path))? {
        match parse(&json)? {
            Some(manifest) => verification.check(manifest, &json)?,
            None => verification.add_problem(MANIFEST_FILE, FileProblem::Changed),
        }
    }
    Ok(verification)
}

impl Verification {
    pub fn is_intact(&self) -> bool {
        self.problems.is_empty()
    }

    /// Returns the result as styled text for the terminal.
    pub fn summary(&self) -> String {
        match &self.manifest {
            Some(manifest) if self.is_intact() => terminal::styled(&self.description(manifest)),
            _ => {
                let problems = self.problems.iter();
                let problems = problems.map(|(name, problem)| format!("{problem}: {name}"));
                let lines = problems.chain(["The dossier is not whole.".into()]);
                terminal::styled(&Tone::Bad.lines(lines))
            }
        }
    }

    fn description(&self, manifest: &Manifest) -> Vec<Line> {
        let mut lines = vec![Tone::Plain.line(format!(
            "Made on {} by consent-check {}. Its verdict: {}.",
            wording::timestamp(manifest.created_at),
            manifest.tool_version,
            wording::verdict(manifest.verdict, &manifest.target)
        ))];
        match &self.signatory {
            Some(signatory) => lines.extend(describe(signatory, manifest)),
            None => {
                lines.push(Tone::Plain.line("Not signed: the sums show damage, not who made it."))
            }
        }
        let files = counted(manifest.files.len(), "file");
        lines.push(Tone::Good.line(format!("The dossier is whole: {files} as in its manifest.")));
        lines
    }

    fn list(&mut self, folder: &Path, prefix: &str) -> io::Result<()> {
        for entry in folder.read_dir()? {
            let entry = entry?;
            let (path, kind) = (entry.path(), entry.file_type()?);
            let name = format!("{prefix}{}", entry.file_name().display());
            if kind.is_dir() {
                self.list(&path, &format!("{name}/"))?;
            } else {
                self.pending.insert(name, kind.is_file().then_some(path));
            }
        }
        Ok(())
    }

    /// Checks the other files against `manifest`, which was read from `json`.
    fn check(&mut self, manifest: Manifest, json: &[u8]) -> Result<()> {
        if let Some(sums) = self.take(SUMS_FILE, |path| fs::read(path))? {
            let sums = String::from_utf8_lossy(&sums);
            // If the sums name another manifest, it is the manifest that was changed.
            if sums.contains(MANIFEST_FILE) && !sums.contains(manifest::own_sum(json).trim_end()) {
                self.add_problem(MANIFEST_FILE, FileProblem::Changed);
            } else if sums != manifest.sums(json) {
                self.add_problem(SUMS_FILE, FileProblem::Changed);
            }
        }
        if manifest.files.contains_key(CERTIFICATE_FILE)
            && let Some(signature) = self.take(SIGNATURE_FILE, |path| fs::read(path))?
            && let Some(Some(certificate)) = self.pending.get(CERTIFICATE_FILE)
        {
            let certificate = read(certificate, |path| fs::read(path))?;
            self.signatory = signatory(&certificate, json, &signature);
            if self.signatory.is_none() {
                self.add_problem(SIGNATURE_FILE, FileProblem::InvalidSignature);
            }
        }
        for (name, sum) in &manifest.files {
            if self.take(name, sha256)?.is_some_and(|found| found != *sum) {
                self.add_problem(name, FileProblem::Changed);
            }
        }
        for name in std::mem::take(&mut self.pending).into_keys() {
            self.add_problem(&name, FileProblem::Added);
        }
        self.manifest = Some(manifest);
        Ok(())
    }

    /// Reads a pending file with `reader`. Records a problem and returns `None` if it is missing or
    /// not a regular file.
    fn take<T>(&mut self, name: &str, reader: fn(&Path) -> io::Result<T>) -> Result<Option<T>> {
        match self.pending.remove(name) {
            Some(Some(path)) => return read(&path, reader).map(Some),
            Some(None) => self.add_problem(name, FileProblem::Changed),
            None => self.add_problem(name, FileProblem::Missing),
        }
        Ok(None)
    }

    fn add_problem(&mut self, name: &str, problem: FileProblem) {
        self.problems.insert(name.into(), problem);
    }
}

fn describe(signatory: &Signatory, manifest: &Manifest) -> [Line; 5] {
    let (from, until) = (signatory.valid_from, signatory.valid_until);
    let (tone, remark) = if (from..=until).contains(&manifest.created_at) {
        (Tone::Plain, "")
    } else {
        (Tone::Warn, ", so not when the dossier was made")
    };
    let [from, until] = [from, until].map(wording::timestamp);
    let advice = "The issuer was not checked: compare the fingerprint with one that you trust.";
    [
        Tone::Strong.line(format!("Signed by {}", signatory.subject)),
        Tone::Plain.line(format!("  issuer:  {}", signatory.issuer)),
        tone.line(format!("  valid:   {from} to {until}{remark}")),
        Tone::Plain.line(format!("  SHA-256: {}", signatory.fingerprint)),
        Tone::Muted.line(advice),
    ]
}

/// Parses a manifest. Returns `None` if it is damaged, and an error if its format is too new.
fn parse(json: &[u8]) -> Result<Option<Manifest>> {
    let value: Value = serde_json::from_slice(json).unwrap_or_default();
    let format = value["format"].as_u64().unwrap_or_default();
    ensure!(
        format <= FORMAT.into(),
        "{MANIFEST_FILE} has format {format}, and this version reads format {FORMAT}; use a newer consent-check"
    );
    Ok(serde_json::from_value(value).ok())
}

/// Hashes a file piece by piece, since it may be of any size.
fn sha256(path: &Path) -> io::Result<String> {
    let (mut file, mut sum) = (fs::File::open(path)?, digest::Context::new(&SHA256));
    let mut buffer = vec![0; 64 * 1024];
    while let length @ 1.. = file.read(&mut buffer)? {
        sum.update(&buffer[..length]);
    }
    Ok(hex::encode(sum.finish()))
}

fn read<T>(path: &Path, reader: impl FnOnce(&Path) -> io::Result<T>) -> Result<T> {
    reader(path).with_context(|| format!("cannot read {}", path.display()))
}
