//! Writes and reads the evidence file, which holds every judged exchange as one line of JSON. The
//! results are built from these entries alone.
//!
//! A line is written before the client gets its answer, so a crash loses no exchange that a client
//! saw.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::answers::{AnswerClass, JudgedAnswer};
use super::changes::PatientEffect;
use super::openapi::Mismatches;
use super::tally::TrafficTally;
use crate::consent::client::rules::{self, RuleInput};
use crate::consent::model::Operation;
use crate::report::folder::evidence::{EVIDENCE_FILE, set_aside};
use crate::results::{CallKind, Exchange, Finding, Party, Redactor, Results};

/// The version of the evidence file's format, which every line states.
const FORMAT: u32 = 1;

/// One exchange, with the findings on its request and its answer. Secrets and SSINs are already
/// redacted.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct EvidenceEntry {
    pub format: u32,
    /// The name of the operation, or `None` if the call is none of the four operations.
    pub operation: Option<String>,
    pub answer: AnswerClass,
    pub exchange: Exchange,
    /// The findings on the service's answer.
    #[serde(rename = "service")]
    pub service_findings: Vec<Finding>,
    /// The ids of the client requirements that the request met.
    #[serde(rename = "kept")]
    pub met_rules: Vec<String>,
    /// The client requirements that the request broke, each id with its finding.
    #[serde(rename = "broken")]
    pub broken_rules: IndexMap<String, Finding>,
    /// How the exchange differs from the OpenAPI file, or `None` if `watch` was given no such file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub openapi: Option<Mismatches>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub call: Option<CallKind>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub effect: Option<PatientEffect>,
}

impl EvidenceEntry {
    /// Applies the client rules to the request, and redacts everything that goes into the entry.
    pub fn new(
        input: &RuleInput<'_>,
        exchange: Exchange,
        judged: JudgedAnswer,
        mut openapi: Option<Mismatches>,
        effect: Option<PatientEffect>,
        redactor: &Redactor,
    ) -> Self {
        // The exchange goes first, because its body tells which words are names.
        let mismatches = openapi.as_ref().and_then(|found| found.answer.as_ref());
        if !judged.findings.is_empty() || mismatches.is_some_and(|found| !found.is_empty()) {
            redactor.add_names_of([&exchange]);
        }
        let exchange = redactor.clean(exchange);
        let (mut met_rules, mut broken_rules) = (Vec::new(), IndexMap::new());
        for (id, result) in rules::apply(input) {
            match result {
                Ok(()) => met_rules.push(id.to_owned()),
                Err(finding) => drop(broken_rules.insert(id.to_owned(), redactor.clean(*finding))),
            }
        }
        if let Some(mismatches) = &mut openapi {
            mismatches.link_to_broken_rules(&broken_rules);
            mismatches.request = redactor.clean(mismatches.request.take());
            mismatches.answer = redactor.clean(mismatches.answer.take());
        }
        let operation = input.incoming.operation().map(Operation::name);
        Self {
            openapi,
            call: judged.call,
            effect,
            format: FORMAT,
            operation: operation.map(str::to_owned),
            answer: judged.class,
            exchange,
            service_findings: redactor.clean(judged.findings),
            met_rules,
            broken_rules,
        }
    }

    /// Returns how the client's request or the service's answer differs from the OpenAPI file, or
    /// `None` if that side was not compared with one.
    pub fn mismatches(&self, party: Party) -> Option<&[Finding]> {
        let mismatches = self.openapi.as_ref()?;
        match party {
            Party::Client => mismatches.request.as_deref(),
            Party::Service => mismatches.answer.as_deref(),
        }
    }

    /// Returns all findings: on the answer, on the request, and from the OpenAPI file.
    pub fn findings(&self) -> impl Iterator<Item = &Finding> {
        let mismatches = |party| self.mismatches(party).unwrap_or_default();
        self.service_findings
            .iter()
            .chain(self.broken_rules.values())
            .chain(mismatches(Party::Service))
            .chain(mismatches(Party::Client))
    }

    pub fn operation(&self) -> Option<Operation> {
        Operation::named(self.operation.as_deref()?)
    }
}

/// The open evidence file. While it exists, no other `watch` can write to the same folder.
pub struct EvidenceFile {
    file: File,
    path: PathBuf,
    _lock: File,
}

impl EvidenceFile {
    /// Creates the file in `folder`. The file of an earlier `watch` is kept under another name.
    pub fn create(folder: &Path) -> Result<Self> {
        let path = folder.join(EVIDENCE_FILE);
        let _lock = set_aside(folder)?;
        let file =
            File::create(&path).with_context(|| format!("cannot write {}", path.display()))?;
        Ok(Self { file, path, _lock })
    }

    pub fn append(&mut self, entry: &EvidenceEntry) -> Result<()> {
        let mut line = serde_json::to_vec(entry)?;
        line.push(b'\n');
        let written = self.file.write_all(&line);
        written.with_context(|| format!("cannot write {}", self.path.display()))
    }
}

/// Rebuilds interim results from the evidence file in `folder`, which may hold later exchanges. Any
/// other results are returned unchanged. A last line that a crash cut short is ignored.
pub fn recover(mut saved: Results, folder: &Path) -> Result<Results> {
    let path = folder.join(EVIDENCE_FILE);
    let (Some(interim), true) = (saved.interim, path.is_file()) else {
        return Ok(saved);
    };
    // The lines about the traffic are dropped, because replaying the evidence writes them again.
    saved.notes.truncate(interim.notes);
    saved.unrestored.truncate(interim.unrestored);
    let mut tally = TrafficTally::new(saved);
    let unreadable = || format!("cannot read {}", path.display());
    let mut reader = BufReader::new(File::open(&path).with_context(unreadable)?);
    let mut line = Vec::new();
    for number in 1u64.. {
        line.clear();
        reader
            .read_until(b'\n', &mut line)
            .with_context(unreadable)?;
        if !line.ends_with(b"\n") {
            break;
        }
        let place = || format!("line {number} of {}", path.display());
        let entry: EvidenceEntry = serde_json::from_slice(&line)
            .with_context(|| format!("{} is damaged; remove it, and try again", place()))?;
        ensure!(
            entry.format == FORMAT,
            "{} has format {}; use the consent-check that wrote it",
            place(),
            entry.format
        );
        tally.add(&entry);
    }
    Ok(tally.results().redacted().judged())
}
