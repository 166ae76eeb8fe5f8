//! One case: its steps, what was sent and answered, and what was wrong.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{IncidentKind, Location, Party};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CaseResult {
    pub name: String,
    pub title: String,
    pub outcome: Outcome,
    /// The messages of the steps' warnings, each once.
    pub warnings: Vec<String>,
    /// Why the case was skipped or ended in error.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// An error only because the run, or the use of its actor, had already stopped.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub not_run: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tags: Vec<String>,
    /// Requirement ids.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub covers: Vec<String>,
    /// Those of `covers` that this run gave the case no chance to show.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unproven: Vec<Unproven>,
    /// Those of `covers` whose own checks ran and held, though the case failed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub held: Vec<String>,
    /// The id of the checklist item that the case belongs to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub checklist: Option<String>,
    pub duration_ms: f64,
    pub steps: Vec<StepResult>,
}

/// From best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    Skipped,
    Passed,
    Error,
    Failed,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Unproven {
    pub requirement: String,
    pub reason: String,
    /// The id of the deviation that stood in the way.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub because: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StepResult {
    pub name: String,
    pub phase: Phase,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub actor: Option<String>,
    /// The specification's sections that the step rests on.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sections: Vec<String>,
    /// Every attempt, in order. The last one was judged.
    pub exchanges: Vec<Exchange>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub findings: Vec<Finding>,
    /// A command that repeats the request. Only on a step with findings.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub curl: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Phase {
    SetUp,
    Test,
    CleanUp,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Exchange {
    pub started_at: Timestamp,
    pub duration_ms: f64,
    pub request: Request,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub response: Option<Response>,
    /// Why there is no response.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

/// A name and a value.
pub type Header = (String, String);

/// The value of the first one with this name, in any letter case.
pub fn first_header<'a>(headers: &'a [Header], wanted: &str) -> Option<&'a str> {
    let mut headers = headers.iter();
    let found = headers.find(|(name, _)| name.eq_ignore_ascii_case(wanted));
    found.map(|(_, value)| value.as_str())
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Request {
    pub method: String,
    pub url: String,
    pub headers: Vec<Header>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub body: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Response {
    pub status: u16,
    pub headers: Vec<Header>,
    /// Redaction cuts a long body, and sets `body_cut`.
    pub body: String,
    /// The size of the whole body, after decompression.
    pub body_bytes: usize,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub body_cut: bool,
    /// For the judging only. What comes of it is stored as a finding.
    #[serde(skip)]
    pub encoding_flaw: Option<EncodingFlaw>,
}

/// Why a body's text may not be what its sender meant. Each holds the message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum EncodingFlaw {
    /// The encoding had to be guessed.
    Doubtful(String),
    /// The bytes break the encoding that they must have.
    Invalid(String),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Finding {
    pub severity: Severity,
    pub message: String,
    /// The part of the answer: `status`, a header, or a JSON path.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expected: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub actual: Option<String>,
    /// A snapshot against the answer, as lines that start with `-`, `+` or a space.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub diff: Option<String>,
    /// The line of the suite that was not met.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub location: Option<Location>,
    /// The one requirement that the finding is about.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub requirement: Option<String>,
    /// The id that all findings with this cause share.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub deviation: Option<String>,
    /// The ids of deviations that would explain this finding, if the run sees one of them too.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub part_of: Vec<String>,
    /// When the earlier exchange started that this answer contradicts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub after: Option<Timestamp>,
    /// Set on a warning that is about the environment, and not about the service.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub incident: Option<IncidentKind>,
    /// Set on a mismatch with the OpenAPI file: the side that differs from it. No requirement rests on it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub openapi: Option<Party>,
    /// What was tested, in a word or two. It ends the id.
    #[serde(skip)]
    pub check: Option<String>,
}

/// From mildest to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Warning,
    /// There was no usable answer to judge.
    Error,
    Failure,
}

impl CaseResult {
    /// A case whose outcome, warnings and reason follow from its steps' findings.
    pub fn from_steps(name: String, title: String, steps: Vec<StepResult>, strict: bool) -> Self {
        let findings = || steps.iter().flat_map(|step| &step.findings);
        let messages = |severity| {
            findings()
                .filter(move |finding| finding.severity == severity)
                .map(Finding::summary)
        };
        let warnings: indexmap::IndexSet<String> = messages(Severity::Warning).collect();
        let outcome = match findings().map(|finding| finding.severity).max() {
            _ if findings().any(|it| it.is_breach(strict)) => Outcome::Failed,
            Some(Severity::Error) => Outcome::Error,
            _ => Outcome::Passed,
        };
        let reason = messages(Severity::Error).next();
        Self {
            name,
            title,
            outcome,
            warnings: warnings.into_iter().collect(),
            reason,
            not_run: false,
            file: None,
            tags: Vec::new(),
            covers: Vec::new(),
            unproven: Vec::new(),
            held: Vec::new(),
            checklist: None,
            duration_ms: 0.0,
            steps,
        }
    }

    pub fn findings(&self) -> impl Iterator<Item = &Finding> {
        self.steps.iter().flat_map(|step| &step.findings)
    }
}

impl Exchange {
    /// Whether it succeeded with text that is not even broken JSON, as a gateway's maintenance page does.
    pub fn is_web_page(&self) -> bool {
        self.response.as_ref().is_some_and(|it| {
            let text = it.body.trim();
            let is_json = text.starts_with(['{', '[', '"']) || text == "null";
            it.status == 200 && !text.is_empty() && !is_json
        })
    }
}

impl Finding {
    pub fn new(severity: Severity, message: impl Into<String>) -> Self {
        Self {
            severity,
            message: message.into(),
            at: None,
            expected: None,
            actual: None,
            diff: None,
            location: None,
            requirement: None,
            deviation: None,
            part_of: Vec::new(),
            after: None,
            incident: None,
            openapi: None,
            check: None,
        }
    }

    /// Whether it fails its case, which a warning does only under `--strict`.
    pub fn is_breach(&self, strict: bool) -> bool {
        // Someone else's change makes the run incomplete, and is never held against the service.
        let is_excused = self.incident == Some(IncidentKind::SharedPatient);
        self.severity == Severity::Failure
            || strict && self.severity == Severity::Warning && !is_excused
    }

    /// The same, unless it is only about the OpenAPI file.
    pub fn is_breach_of_suite(&self, strict: bool) -> bool {
        self.is_breach(strict) && self.openapi.is_none()
    }

    pub fn is_among(&self, ids: &[String]) -> bool {
        self.deviation.as_ref().is_some_and(|id| ids.contains(id))
    }

    /// Its own id, then those of the deviations that would explain it.
    pub fn ids(&self) -> impl Iterator<Item = &String> {
        self.deviation.iter().chain(&self.part_of)
    }

    /// The finding on one line.
    pub fn summary(&self) -> String {
        match (&self.expected, &self.actual) {
            (Some(expected), Some(actual)) => {
                format!("{}: expected {expected}, got {actual}", self.message)
            }
            _ => self.message.clone(),
        }
    }
}

impl Unproven {
    pub fn new(requirement: impl Into<String>, reason: impl Into<String>) -> Self {
        Self {
            requirement: requirement.into(),
            reason: reason.into(),
            because: None,
        }
    }

    /// The requirement's checks could not run, since the service showed this deviation.
    pub fn because_of(requirement: impl Into<String>, deviation: &str) -> Self {
        Self {
            because: Some(deviation.to_owned()),
            ..Self::new(requirement, format!("because of {deviation}"))
        }
    }
}

impl Outcome {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Passed => "passed",
            Self::Failed => "failed",
            Self::Error => "error",
            Self::Skipped => "skipped",
        }
    }
}
