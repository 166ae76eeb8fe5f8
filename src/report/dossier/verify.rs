//! Checks a dossier's folder against its manifest. The manifest is not trusted, so only files found
//! by listing the folder are opened, never a path that the manifest names.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use aws_lc_rs::digest::{self, SHA256};
use serde_json::Value;

use super::archive;
use super::manifest::{self, FORMAT, MANIFEST_FILE, Manifest, SIGNATURE_FILE, SUMS_FILE};
use super::signature::{self, CERTIFICATE_FILE};
use crate::report::terminal;
use crate::report::text::{Line, Tone, wording};
use crate::results::counted;

/// The result of checking a dossier's folder.
#[derive(Default)]
pub struct Verification {
    /// What is wrong with each file that does not match the manifest, such as "missing".
    pub(super) problems: BTreeMap<String, &'static str>,
    /// What is shown if there are no problems.
    description: Vec<Line>,
    /// The files that are still to be checked, by their path in the dossier. The value is `None`
    /// for a symbolic link or anything else that is not a regular file.
    pending: BTreeMap<String, Option<PathBuf>>,
}

/// Checks a dossier's folder, or its zip archive.
pub fn verify(path: &Path) -> Result<Verification> {
    let opened = archive::open(path)?;
    let folder = opened.folder.as_path();
    let mut verification = Verification::default();
    read(folder, |folder| verification.list(folder, ""))?;
    if let Some(json) = verification.take(MANIFEST_FILE, |path| fs::read(path))? {
        match parse(&json)? {
            Some(manifest) => verification.check(manifest, &json)?,
            None => verification.add_problem(MANIFEST_FILE, "changed"),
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
        if self.is_intact() {
            return terminal::styled(&self.description);
        }
        let problems = self.problems.iter();
        let problems = problems.map(|(name, problem)| format!("{problem}: {name}"));
        let lines = problems.chain(["The dossier is not whole.".into()]);
        terminal::styled(&Tone::Bad.lines(lines))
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
                self.add_problem(MANIFEST_FILE, "changed");
            } else if sums != manifest.sums(json) {
                self.add_problem(SUMS_FILE, "changed");
            }
        }
        let mut signer = Tone::Plain.lines(["Not signed: the sums show damage, not who made it."]);
        if manifest.files.contains_key(CERTIFICATE_FILE)
            && let Some(signature) = self.take(SIGNATURE_FILE, |path| fs::read(path))?
            && let Some(Some(certificate)) = self.pending.get(CERTIFICATE_FILE)
        {
            let certificate = read(certificate, |path| fs::read(path))?;
            match signature::check(&certificate, json, &signature, manifest.created_at) {
                Some(lines) => signer = lines,
                None => self.add_problem(SIGNATURE_FILE, "invalid signature"),
            }
        }
        for (name, sum) in &manifest.files {
            if self.take(name, sha256)?.is_some_and(|found| found != *sum) {
                self.add_problem(name, "changed");
            }
        }
        for name in std::mem::take(&mut self.pending).into_keys() {
            self.add_problem(&name, "added");
        }
        self.description = describe(&manifest, signer);
        Ok(())
    }

    /// Reads a pending file with `reader`. Records a problem and returns `None` if it is missing or
    /// not a regular file.
    fn take<T>(&mut self, name: &str, reader: fn(&Path) -> io::Result<T>) -> Result<Option<T>> {
        match self.pending.remove(name) {
            Some(Some(path)) => return read(&path, reader).map(Some),
            Some(None) => self.add_problem(name, "changed"),
            None => self.add_problem(name, "missing"),
        }
        Ok(None)
    }

    fn add_problem(&mut self, name: &str, problem: &'static str) {
        self.problems.insert(name.into(), problem);
    }
}

fn describe(manifest: &Manifest, signer: Vec<Line>) -> Vec<Line> {
    let origin = Tone::Plain.line(format!(
        "Made on {} by consent-check {}. Its verdict: {}.",
        wording::timestamp(manifest.created_at),
        manifest.tool_version,
        wording::verdict(manifest.verdict, &manifest.target)
    ));
    let files = counted(manifest.files.len(), "file");
    let whole = Tone::Good.line(format!("The dossier is whole: {files} as in its manifest."));
    [vec![origin], signer, vec![whole]].concat()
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
