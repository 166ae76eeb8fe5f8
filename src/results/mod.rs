//! What a run found, as plain versioned data. Reports read nothing else.

mod case;
mod clock;
mod coverage;
mod curl;
mod deviation;
mod deviation_id;
mod incident;
mod location;
mod merge;
mod openapi;
mod perf;
mod redact;
mod saved;
mod verdict;
mod waiver;

#[cfg(test)]
pub mod sample;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

pub use case::{
    CaseResult, EncodingFlaw, Exchange, Finding, Header, Outcome, Phase, Request, Response,
    Severity, StepResult, Unproven, first_header,
};
pub use clock::in_brussels;
pub use coverage::{MatrixRow, Standing};
pub use curl::{Curl, shell_variable};
pub use deviation::{Deviation, DeviationDetail};
pub use deviation_id::{deviation_id, place_in_id};
pub use incident::{Incident, IncidentKind};
pub use location::Location;
pub use openapi::{FileHash, OpenApiUse, OperationUse};
pub use perf::{Latency, Measured, PERF_FORMAT, Percentile, Perf, Plan, Slice, Thresholds};
pub use redact::Redactor;
pub use saved::{PERF_FILE, RESULTS_FILE, SavedRun};
pub use verdict::{Verdict, VerdictReason};
pub use waiver::{Waived, Waiver, WaiverStanding, Waivers};

/// The version of `results.json`. New fields need a default; anything else needs a migration.
pub const FORMAT: u32 = 1;

/// On every answer of the simulator, so that a run against `serve` is known for what it is.
pub const SIMULATOR_HEADER: &str = "x-consent-check-simulator";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Results {
    pub format: u32,
    /// Stored for other programs. Always equal to [`Results::judge`].
    pub verdict: Verdict,
    pub evidence: Evidence,
    pub tool_version: String,
    pub started_at: Timestamp,
    pub finished_at: Timestamp,
    pub target: TargetInfo,
    pub partner: Option<Partner>,
    pub suite: SuiteInfo,
    /// The file that the exchanges were also held against.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub openapi: Option<OpenApiUse>,
    /// Warnings counted as failures.
    pub strict: bool,
    pub ssins_shown: bool,
    /// How many of the suite's cases a filter left out.
    pub left_out: usize,
    /// Why the run ended before its last case.
    pub stopped: Option<String>,
    /// Each patient who may not be as the run found them, with the reason.
    pub unrestored: Vec<String>,
    /// What else a reader should know.
    pub notes: Vec<String>,
    /// The known deviations of the configuration.
    #[serde(default)]
    pub waivers: Vec<Waiver>,
    /// These four follow from the findings; [`Results::judged`] fills them in.
    #[serde(default)]
    pub deviations: Vec<Deviation>,
    #[serde(default)]
    pub warnings: Vec<Deviation>,
    #[serde(default)]
    pub incidents: Vec<Incident>,
    #[serde(default)]
    pub matrix: Vec<MatrixRow>,
    pub checklist: Checklist,
    pub requirements: Vec<Requirement>,
    pub cases: Vec<CaseResult>,
    /// The calls that noted and restored the patients' states.
    pub upkeep: Vec<StepResult>,
}

/// Where the requests came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Evidence {
    /// The written cases.
    Suite,
    /// The partner's own software, seen by `watch`.
    Watch,
    /// The sequences that `explore` generated.
    Explore,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TargetInfo {
    pub base_url: String,
    pub environment: Environment,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Environment {
    Simulator,
    Acceptance,
    Production,
    Other,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Partner {
    pub name: String,
    pub software: String,
    pub contact: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SuiteInfo {
    /// The files are those of the suite in the binary, wherever they were read from.
    pub built_in: bool,
    /// SHA-256 over the suite's decoded files.
    pub hash: String,
    /// The document that the requirements come from, and its version.
    pub specification: Option<String>,
    pub specification_version: Option<String>,
    /// What `selftest` measured for the suite with this hash.
    pub selftest: Option<SelftestScore>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SelftestScore {
    pub faults: usize,
    pub faults_caught: usize,
    /// Faults whose requirement was failed, and no other that they do not break. Not in older scores.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub faults_blamed_rightly: Option<usize>,
    pub variants: usize,
    pub variants_passed: usize,
}

/// The tests that the specification asks for by name.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checklist {
    pub section: String,
    pub items: Vec<ChecklistItem>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ChecklistItem {
    pub id: String,
    pub title: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Requirement {
    pub id: String,
    /// Empty if the specification has no numbered sections.
    pub section: String,
    pub binds: Party,
    pub text: String,
    /// Why no case can cover it.
    pub untestable: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Party {
    Service,
    Client,
}

impl Evidence {
    /// The subcommand that gives it.
    pub fn command(self) -> &'static str {
        match self {
            Self::Suite => "run",
            Self::Watch => "watch",
            Self::Explore => "explore",
        }
    }
}

impl TargetInfo {
    pub fn is_simulator(&self) -> bool {
        self.environment == Environment::Simulator
    }

    /// The simulator takes a new port each time, so its URL says nothing.
    pub fn is_same_as(&self, other: &Self) -> bool {
        self.environment == other.environment
            && (self.is_simulator() || self.base_url == other.base_url)
    }
}

/// "1 case" or "2 cases".
pub fn counted<N: std::fmt::Display + PartialEq + From<u8>>(count: N, noun: &str) -> String {
    let ending = if count == N::from(1) { "" } else { "s" };
    format!("{count} {noun}{ending}")
}

/// At most `limit` characters, and an ellipsis if there were more.
pub fn shortened(text: &str, limit: usize) -> std::borrow::Cow<'_, str> {
    match text.char_indices().nth(limit) {
        Some((end, _)) => format!("{}…", &text[..end]).into(),
        None => text.into(),
    }
}

/// "a, b, c and 4 more": at most `limit` of the items, and a count of the rest.
pub fn abridged(items: &[impl std::borrow::Borrow<str>], limit: usize) -> String {
    match items.split_at_checked(limit) {
        Some((first, rest @ [_, ..])) => format!("{} and {} more", first.join(", "), rest.len()),
        _ => items.join(", "),
    }
}

/// As `sha256sum` prints it.
pub fn sha256(bytes: &[u8]) -> String {
    hex::encode(aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, bytes))
}

/// Control characters, those that reorder or break a line, and those that XML forbids.
pub fn is_unprintable(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
}
