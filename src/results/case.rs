//! The result of one case: its steps, their HTTP exchanges, and the findings about them.

use indexmap::IndexSet;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{
    ActualAnswer, Doubt, IncidentKind, Location, Party, Place, Reach, Reversal, Statement,
};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct CaseResult {
    pub name: String,
    pub title: String,
    pub outcome: Outcome,
    /// The summaries of the steps' warnings, without duplicates.
    pub warnings: Vec<String>,
    /// The reason why the case was skipped, or the first error among its findings.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The actor for want of whose token or patient the case was skipped.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub missing_actor: Option<String>,
    /// The case is in error only because the run, or the use of its actor, had already stopped.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub not_run: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tags: Vec<String>,
    /// The ids of the requirements that the case tests.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub covers: Vec<String>,
    /// The requirements in `covers` that the case had no chance to test in this run.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unproven: Vec<UnprovenRequirement>,
    /// The requirements in `covers` whose own checks ran and passed, although the case failed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub held: Vec<String>,
    /// The id of the checklist item that the case belongs to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub checklist: Option<String>,
    pub duration_ms: f64,
    pub steps: Vec<StepResult>,
    /// The other times that a tester did this scenario, oldest first. They do not count in the verdict.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub other_attempts: Vec<CaseResult>,
}

/// How a case ended. The variants are ordered from best to worst.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    Skipped,
    Passed,
    /// A case that nobody has judged must not count as passed.
    #[default]
    Error,
    Failed,
}

/// A requirement that a case covers but could not test in this run, with the reason.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct UnprovenRequirement {
    pub requirement: String,
    pub reason: String,
    /// The id of the deviation that prevented the test, if a deviation did.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub because: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StepResult {
    pub name: String,
    pub phase: Phase,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub actor: Option<String>,
    /// The sections of the specification that the step's expectations come from.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sections: Vec<String>,
    /// Every attempt at the request, in order. Only the last attempt was judged.
    pub exchanges: Vec<Exchange>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub findings: Vec<Finding>,
    /// The file and line of the case that used this shared step. Only a step with findings has it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub used_at: Option<String>,
    /// A shell command that repeats the request, or the scenario. Only a step with findings has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub curl: Option<String>,
    /// Set if noise may explain the answer. `findings` is then derived from it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub doubt: Option<Box<Doubt>>,
    /// Only a step that an adapter drove has this.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dialogue: Option<Box<Dialogue>>,
    /// Only a step that a person drove has this.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub statement: Option<Box<Statement>>,
}

/// The lines that `client` and the partner's software exchanged in one step of a scenario.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Dialogue {
    pub call: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reply: Option<String>,
    /// The other lines that the software printed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub log: Vec<String>,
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
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

pub type Header = (String, String);

/// Returns the value of the first header named `wanted`, ignoring letter case.
pub fn first_header<'a>(headers: &'a [Header], wanted: &str) -> Option<&'a str> {
    let mut headers = headers.iter();
    let found = headers.find(|(name, _)| name.eq_ignore_ascii_case(wanted));
    found.map(|(_, value)| value.as_str())
}

/// An HTTP request as results store it, with its body as text.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Request {
    pub method: String,
    pub url: String,
    pub headers: Vec<Header>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub body: String,
}

/// The media type of an HTML form.
pub const FORM: &str = "application/x-www-form-urlencoded";

/// Whether the status is that of an overloaded service or its gateway, which says nothing about the request.
pub fn is_transient(status: u16) -> bool {
    matches!(status, 429 | 502..=504)
}

/// With one of these headers, a server may take a request for one with another method.
pub const METHOD_OVERRIDES: [&str; 3] = [
    "x-http-method-override",
    "x-http-method",
    "x-method-override",
];

impl Request {
    /// Returns the other method that a header asks the server to use.
    pub fn method_override(&self) -> Option<&str> {
        let names = METHOD_OVERRIDES.iter();
        let mut methods = names.filter_map(|name| first_header(&self.headers, name));
        methods.find(|method| !method.eq_ignore_ascii_case(&self.method))
    }
}

/// An HTTP response as results store it, with its body decoded to text.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Response {
    pub status: u16,
    pub headers: Vec<Header>,
    /// The decoded body. Redaction truncates a long body, and then sets `body_cut`.
    pub body: String,
    /// The size of the whole body, after decompression.
    pub body_bytes: usize,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub body_cut: bool,
    /// A problem with decoding the body. It is not stored, because judging turns it into a finding.
    #[serde(skip)]
    pub encoding_flaw: Option<EncodingFlaw>,
}

/// Why a decoded body may not be the text that its sender meant, with the finding's message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum EncodingFlaw {
    /// The encoding had to be guessed.
    Doubtful(String),
    /// The bytes are not valid in the encoding that the body must have.
    Invalid(String),
}

/// One failure, error or warning that a check reported about a step.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Finding {
    pub severity: Severity,
    pub message: String,
    /// The part of the response that the finding is about.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at: Option<Place>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expected: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub actual: Option<String>,
    /// What a misreading by the partner's software would mean to a patient.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub impact: Option<String>,
    /// The answer in which this was found. A waiver may cover one answer and not another.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub answer: Option<ActualAnswer>,
    /// Set if the status is wrong, and is the opposite of what was due.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reversal: Option<Reversal>,
    /// The wrong value itself, if it is a short text, a number, a boolean or null.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub value: Option<String>,
    /// How the response differs from a snapshot, as lines that start with `-`, `+` or a space.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub diff: Option<String>,
    /// The line of the suite with the expectation that was not met.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub location: Option<Location>,
    /// The one requirement that the finding is about.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub requirement: Option<String>,
    /// The id of the deviation. All findings with the same cause share this id.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub deviation: Option<String>,
    /// Where else this finding would be the same defect. Without it, the id is never merged.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reach: Option<Reach>,
    /// The ids of other deviations that would explain this finding. If the run sees one of them,
    /// this finding is reported as part of it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub part_of: Vec<String>,
    /// The start time of the earlier exchange that this response contradicts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub after: Option<Timestamp>,
    /// The kind of incident, if this is a warning about the environment rather than the service.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub incident: Option<IncidentKind>,
    /// The party that differs from the OpenAPI file, if this finding is a mismatch with that file.
    /// Such a mismatch fails no requirement.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub openapi: Option<Party>,
    /// The name of the check, which [`Finding::identify`] makes the last part of the id.
    #[serde(skip)]
    pub check: Option<String>,
}

/// The result of [`Finding::key`].
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FindingKey {
    deviation: Option<String>,
    part_of: Vec<String>,
    answer: Option<ActualAnswer>,
    value: Option<String>,
}

/// The variants are ordered from mildest to worst.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Warning,
    /// The step got no usable response to judge.
    Error,
    #[default]
    Failure,
}

impl CaseResult {
    /// Builds a result whose outcome, warnings and reason are derived from the findings of `steps`.
    pub fn from_steps(name: String, title: String, steps: Vec<StepResult>, strict: bool) -> Self {
        let mut case = Self {
            name,
            title,
            steps,
            ..Self::default()
        };
        case.derive_outcome(strict);
        case
    }

    /// Derives the outcome, the warnings and the reason from the findings. A case that skipped
    /// itself stays skipped unless it has failed.
    pub(super) fn derive_outcome(&mut self, strict: bool) {
        let of = |severity| {
            self.findings()
                .filter(move |finding| finding.severity == severity)
        };
        let warnings: IndexSet<_> = of(Severity::Warning).map(Finding::summary).collect();
        let error = of(Severity::Error).map(Finding::summary).next();
        let has_failed = self.findings().any(|finding| finding.is_failure(strict));
        self.warnings = warnings.into_iter().collect();
        (self.outcome, self.reason) = match error {
            _ if has_failed => (Outcome::Failed, error),
            Some(_) => (Outcome::Error, error),
            None if self.outcome == Outcome::Skipped => return,
            None => (Outcome::Passed, None),
        };
    }

    pub fn findings(&self) -> impl Iterator<Item = &Finding> {
        self.steps.iter().flat_map(|step| &step.findings)
    }

    /// Returns whether a tester skipped this scenario, although the software has its operation.
    pub fn is_passed_over(&self) -> bool {
        self.outcome == Outcome::Skipped && self.steps.iter().any(|step| step.statement.is_some())
    }
}

impl Exchange {
    /// Returns whether the response is a 200 whose text does not even start like JSON, as a
    /// gateway's maintenance page is.
    pub fn is_web_page(&self) -> bool {
        self.response.as_ref().is_some_and(|response| {
            let text = response.body.trim();
            let is_json = text.starts_with(['{', '[', '"']) || text == "null";
            response.status == 200 && !text.is_empty() && !is_json
        })
    }
}

impl Finding {
    pub fn new(severity: Severity, message: impl Into<String>) -> Self {
        Self {
            severity,
            message: message.into(),
            ..Self::default()
        }
    }

    pub fn is_about_status(&self) -> bool {
        self.at == Some(Place::Status)
    }

    /// Returns whether the status or the error code is what is wrong.
    pub fn is_about_answer(&self) -> bool {
        self.is_about_status() || self.at == Some(Place::error_code())
    }

    /// Returns what two findings share if every waiver treats them alike. A command that keeps only
    /// some findings must keep one for each key, or a waived answer would hide another.
    pub fn key(&self) -> FindingKey {
        FindingKey {
            deviation: self.deviation.clone(),
            part_of: self.part_of.clone(),
            answer: self.answer.clone(),
            value: self.value.clone(),
        }
    }

    /// Returns whether this finding fails its case. A warning does so only under `--strict`.
    pub fn is_failure(&self, strict: bool) -> bool {
        // Another tester's change makes the run incomplete, and never counts against the service.
        let is_excused = self.incident == Some(IncidentKind::SharedPatient);
        self.severity == Severity::Failure
            || strict && self.severity == Severity::Warning && !is_excused
    }

    pub fn is_among(&self, ids: &[String]) -> bool {
        self.deviation.as_ref().is_some_and(|id| ids.contains(id))
    }

    /// Returns the deviation id, followed by the ids of the deviations that would explain it.
    pub fn ids(&self) -> impl Iterator<Item = &String> {
        self.deviation.iter().chain(&self.part_of)
    }

    /// Returns `impact` as a sentence.
    pub fn effect(&self) -> Option<String> {
        Some(format!("A patient {}", self.impact.as_ref()?))
    }

    /// Returns the message, followed by the expected and the actual value if both are known.
    pub fn summary(&self) -> String {
        match (&self.expected, &self.actual) {
            (Some(expected), Some(actual)) => {
                format!("{}: expected {expected}, got {actual}", self.message)
            }
            _ => self.message.clone(),
        }
    }
}

impl UnprovenRequirement {
    pub fn new(requirement: impl Into<String>, reason: impl Into<String>) -> Self {
        Self {
            requirement: requirement.into(),
            reason: reason.into(),
            because: None,
        }
    }

    /// Records that the requirement's checks could not run because the service showed `deviation`.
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
