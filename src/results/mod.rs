//! The results of a run, as plain versioned data. Reports are made from this data alone.

mod answer;
mod case;
mod clock;
mod coverage;
mod curl;
mod deviation;
mod deviation_id;
mod grouping;
mod incident;
mod location;
mod merge;
mod merged_id;
mod openapi;
mod perf;
mod place;
mod record;
mod redact;
mod same_defect;
mod saved;
pub mod ssin;
mod verdict;
mod waiver;
mod waiver_standing;

#[cfg(test)]
pub mod sample;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

pub use answer::{ActualAnswer, Reversal, codes_in};
pub use case::{
    CaseResult, EncodingFlaw, Exchange, FORM, Finding, FindingKey, Header, IncidentKind,
    METHOD_OVERRIDES, Outcome, Phase, Request, Response, Severity, StepResult, UnprovenRequirement,
    first_header, is_transient,
};
pub use clock::in_brussels;
pub use coverage::{MatrixRow, Standing};
pub use curl::{Curl, shell_variable};
pub use deviation::{Deviation, Deviations};
pub use deviation_id::{ACCEPTED, deviation_id, place_in_id};
pub use grouping::DeviationDetail;
pub use incident::Incident;
pub use location::Location;
pub use openapi::{FileHash, OpenApiUse, OperationUse};
pub use perf::{
    Latency, LoadPlan, OperationStats, PERF_FORMAT, Percentile, Perf, Thresholds, TimeSlice,
};
pub use place::Place;
pub use record::{
    CallKind, Contradiction, Doubt, Record, Ruling, Suspect, Trouble, TroubleSamples,
};
pub use redact::Redactor;
pub use same_defect::Reach;
pub use saved::{PERF_FILE, RESULTS_FILE, SavedRun};
pub use verdict::{Verdict, VerdictReason};
pub use waiver::{Waiver, WaiverSubject, Waivers};
pub use waiver_standing::{WaiverGap, WaiverStanding};

/// The format version of `results.json`. A new field needs a default, and any other change needs a
/// migration.
pub const FORMAT: u32 = 1;

/// The simulator sets this header on every response, so that a run against `serve` is recognised as
/// a simulator run.
pub const SIMULATOR_HEADER: &str = "x-consent-check-simulator";

/// Everything that one run of `run`, `watch` or `explore` found. It is stored as `results.json`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Results {
    pub format: u32,
    /// The verdict is stored for other programs. It always equals [`Results::judge`].
    pub verdict: Verdict,
    pub evidence: Evidence,
    pub tool_version: String,
    pub started_at: Timestamp,
    pub finished_at: Timestamp,
    pub target: TargetInfo,
    pub partner: Option<Partner>,
    pub suite: SuiteInfo,
    /// The OpenAPI file that the exchanges were also checked against.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub openapi: Option<OpenApiUse>,
    /// True if warnings count as failures.
    pub strict: bool,
    pub ssins_shown: bool,
    /// The number of the suite's cases that a filter left out.
    pub left_out: usize,
    /// The reason why the run ended before its last case.
    pub stopped: Option<String>,
    /// One message for each patient whose original state may not have been restored, with the
    /// reason.
    pub unrestored: Vec<String>,
    /// Other remarks for the reader of a report.
    pub notes: Vec<String>,
    /// The waivers from the configuration.
    #[serde(default)]
    pub waivers: Vec<Waiver>,
    /// `deviations`, `warnings`, `incidents` and `matrix` are derived from the findings.
    /// [`Results::judged`] fills them in.
    #[serde(default)]
    pub deviations: Deviations,
    #[serde(default)]
    pub warnings: Deviations,
    #[serde(default)]
    pub incidents: Vec<Incident>,
    #[serde(default)]
    pub matrix: Vec<MatrixRow>,
    pub checklist: Checklist,
    pub requirements: Vec<Requirement>,
    pub cases: Vec<CaseResult>,
    /// The steps that noted the patients' original states and restored them. They belong to no
    /// case.
    pub upkeep: Vec<StepResult>,
    /// The attempts of the run, from which [`Results::judged`] decides the steps' doubts.
    #[serde(default, skip_serializing_if = "Record::is_empty")]
    pub record: Record,
    /// Set while `watch` is still running. Its evidence file may then hold more than these results.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub interim: Option<Interim>,
}

/// How many of the `notes` and of the `unrestored` lines of interim results do not come from the
/// traffic. These are the first ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Interim {
    pub notes: usize,
    pub unrestored: usize,
}

/// The origin of a run's requests, which decides what the run is evidence of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Evidence {
    /// The requests came from the cases of a suite.
    Suite,
    /// The requests came from the partner's own software, through `watch`.
    Watch,
    /// The requests came from the sequences that `explore` generated.
    Explore,
}

/// The service that a run tested.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TargetInfo {
    pub base_url: String,
    pub environment: Environment,
}

/// The kind of deployment behind a target's URL.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Environment {
    Simulator,
    Acceptance,
    Production,
    Other,
}

/// The software vendor who runs the tests and sends the dossier.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Partner {
    pub name: String,
    pub software: String,
    pub contact: String,
}

/// The facts that identify the suite of a run.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SuiteInfo {
    /// True if the suite's files equal those built into the binary, wherever they were read from.
    pub built_in: bool,
    /// The SHA-256 hash of the suite's decoded files.
    pub hash: String,
    /// The title of the document that the requirements come from.
    pub specification: Option<String>,
    pub specification_version: Option<String>,
    /// The score that `selftest` measured for the suite with this hash.
    pub selftest: Option<SelftestScore>,
}

/// How many of the simulator's faults a suite catches, and how many lawful variants it passes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SelftestScore {
    pub faults: usize,
    pub faults_caught: usize,
    /// The number of faults for which the suite failed the right requirement, and no requirement
    /// that the fault does not break. Older scores lack this field.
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

/// One testable statement of the specification.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Requirement {
    pub id: String,
    /// The number of the section. It is empty if the specification has no numbered sections.
    pub section: String,
    /// The party that must meet the requirement.
    pub binds: Party,
    pub text: String,
    /// The reason why no case can cover the requirement, if none can.
    pub untestable: Option<String>,
}

/// One of the two sides of an HTTP exchange.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Party {
    Service,
    Client,
}

impl Evidence {
    /// Returns the subcommand that produces this kind of evidence.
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

    /// Returns whether both are the same target. The simulator takes a new port each time, so its
    /// URL is not compared.
    pub fn is_same_as(&self, other: &Self) -> bool {
        self.environment == other.environment
            && (self.is_simulator() || self.base_url == other.base_url)
    }
}

/// Formats a count with its noun, as in "1 case" or "2 cases".
pub fn counted<N: std::fmt::Display + PartialEq + From<u8>>(count: N, noun: &str) -> String {
    let ending = if count == N::from(1) { "" } else { "s" };
    format!("{count} {noun}{ending}")
}

/// Truncates `text` to `limit` characters, and adds an ellipsis if anything was removed.
pub fn shortened(text: &str, limit: usize) -> std::borrow::Cow<'_, str> {
    match text.char_indices().nth(limit) {
        Some((end, _)) => format!("{}…", &text[..end]).into(),
        None => text.into(),
    }
}

/// Joins the first `limit` items and counts the rest, as in "a, b, c and 4 more".
pub fn abridged(items: &[impl std::borrow::Borrow<str>], limit: usize) -> String {
    match items.split_at_checked(limit) {
        Some((first, rest @ [_, ..])) => format!("{} and {} more", first.join(", "), rest.len()),
        _ => items.join(", "),
    }
}

/// Returns the SHA-256 hash in hexadecimal, as `sha256sum` prints it.
pub fn sha256(bytes: &[u8]) -> String {
    hex::encode(aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, bytes))
}

/// Returns whether `c` is a control character, reorders or breaks a line, or is forbidden in XML.
pub fn is_unprintable(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
}
