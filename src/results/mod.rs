//! The results of a run, as plain versioned data. Reports are made from this data alone.

mod answer;
mod case;
mod coverage;
mod curl;
mod deviation;
mod deviation_id;
mod grouping;
mod incident;
mod location;
#[cfg(feature = "cli")]
mod merge;
mod openapi;
#[cfg(feature = "cli")]
mod perf;
mod place;
mod record;
mod redact;
mod same_defect;
#[cfg(feature = "cli")]
mod saved;
pub mod ssin;
mod statement;
mod text;
mod verdict;
mod waiver;
mod waiver_standing;

#[cfg(test)]
pub mod sample;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

pub use answer::{ActualAnswer, Reversal, codes_in};
pub use case::{
    CaseResult, Dialogue, EncodingFlaw, Exchange, FORM, Finding, Header, Outcome, Phase, Request,
    Response, Severity, StepResult, UnprovenRequirement, first_header, is_transient,
};
pub use coverage::{Coverage, Standing};
pub use curl::{Curl, shell_variable};
pub use deviation::{Deviation, Deviations};
pub use deviation_id::{ACCEPTED, deviation_id, place_in_id};
pub use grouping::{DeviationDetail, RunFindings};
pub use incident::{Incident, IncidentKind};
pub use location::Location;
pub use openapi::{FileHash, OpenApiUse, OperationUse};
#[cfg(feature = "cli")]
pub use perf::{
    Latency, LoadPlan, OperationStats, PERF_FORMAT, Percentile, Perf, Thresholds, TimeSlice,
};
pub use place::Place;
pub use record::{CallKind, Contradiction, Doubt, Record, Ruling, Suspect, Trouble};
pub use redact::Redactor;
pub use same_defect::Reach;
pub use statement::{Screenshot, Statement};
pub use text::{counted, in_brussels, is_unprintable, sha256, shortened, some_of};
pub use verdict::{Verdict, VerdictReason};
pub use waiver::{Waiver, WaiverSubject, Waivers};
pub use waiver_standing::{WaiverGap, WaiverStanding};
#[cfg(feature = "cli")]
pub use {
    case::{FindingKey, METHOD_OVERRIDES},
    record::TroubleSamples,
    saved::{SavedRun, read_json},
    statement::Choice,
    text::abridged,
};

pub const RESULTS_FILE: &str = "results.json";
pub const PERF_FILE: &str = "perf.json";

/// The version of `results.json`. A new field needs a default, any other change a migration.
pub const FORMAT: u32 = 1;

/// The simulator sets this on every response, so that a run against `serve` is known as simulated.
pub const SIMULATOR_HEADER: &str = "x-consent-check-simulator";

/// Everything that one run of `run`, `client`, `watch` or `explore` found. It is stored as `results.json`.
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
    /// The software's name and version, as the tester gave them on the guided page.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stated_software: Option<String>,
    pub suite: SuiteInfo,
    /// The OpenAPI file that the exchanges were also checked against.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub openapi: Option<OpenApiUse>,
    /// The seed from which `client` drew the values of its scenarios.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seed: Option<u32>,
    /// True if warnings count as failures.
    pub strict: bool,
    pub ssins_shown: bool,
    /// The number of the suite's cases that a filter left out.
    pub left_out: usize,
    /// The reason why the run ended before its last case.
    pub stopped: Option<String>,
    /// A message, with the reason, for each patient who may not have been restored.
    pub unrestored: Vec<String>,
    pub notes: Vec<String>,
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
    pub matrix: Vec<coverage::MatrixRow>,
    pub checklist: Checklist,
    pub requirements: Vec<Requirement>,
    pub cases: Vec<CaseResult>,
    /// The steps outside the cases, which noted each patient's original state and restored it.
    #[serde(rename = "upkeep")]
    pub restore_steps: Vec<StepResult>,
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
    /// The requests came from the partner's own software, in the scenarios that `client` staged.
    Client,
    /// The same, but a person used the software's screens, and stated what they showed.
    Guided,
}

/// The service that a run tested.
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

/// The software vendor who runs the tests and sends the dossier.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Partner {
    pub name: String,
    pub software: String,
    pub contact: String,
}

impl Partner {
    /// Returns the partner of a run on the simulator that had no configuration.
    pub fn example() -> Self {
        Self {
            name: "Example Care".to_owned(),
            software: "ExampleCare/1.0.0".to_owned(),
            contact: "operations@example.be".to_owned(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SuiteInfo {
    /// True if the suite's files equal those built into the binary, wherever they were read from.
    pub built_in: bool,
    /// True if the suite holds all of the built-in one, and adds files of its own.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub extends_built_in: bool,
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Party {
    Service,
    Client,
}

impl Evidence {
    /// Returns the subcommand that produces this kind of evidence, or a name for the guided page.
    pub fn command(self) -> &'static str {
        match self {
            Self::Suite => "run",
            Self::Watch => "watch",
            Self::Explore => "explore",
            Self::Client => "client",
            Self::Guided => "guided",
        }
    }

    /// Returns whether the run is of scenarios. Those are always on the simulator, and the software
    /// in them need not have every operation.
    pub fn is_staged(self) -> bool {
        matches!(self, Self::Client | Self::Guided)
    }

    /// Returns the word for what a case judges: the service's answer, or the software's reply.
    pub fn response(self) -> &'static str {
        match self {
            Self::Client | Self::Guided => "reply",
            Self::Suite | Self::Watch | Self::Explore => "answer",
        }
    }

    /// Returns the party that sent the requests and is under test, or else the service.
    pub fn party(self) -> Party {
        match self {
            Self::Watch | Self::Client | Self::Guided => Party::Client,
            Self::Suite | Self::Explore => Party::Service,
        }
    }
}

impl Results {
    /// Returns the results of a run that begins now, and has no case yet.
    pub fn begun(evidence: Evidence, target: TargetInfo, suite: SuiteInfo) -> Self {
        let now = Timestamp::now();
        Self {
            format: FORMAT,
            verdict: Verdict::Incomplete,
            evidence,
            tool_version: env!("CARGO_PKG_VERSION").to_owned(),
            started_at: now,
            finished_at: now,
            target,
            partner: None,
            stated_software: None,
            suite,
            openapi: None,
            seed: None,
            strict: false,
            ssins_shown: false,
            left_out: 0,
            stopped: None,
            unrestored: Vec::new(),
            notes: Vec::new(),
            waivers: Vec::new(),
            deviations: Deviations::default(),
            warnings: Deviations::default(),
            incidents: Vec::new(),
            matrix: Vec::new(),
            checklist: Checklist::default(),
            requirements: Vec::new(),
            cases: Vec::new(),
            restore_steps: Vec::new(),
            record: Record::default(),
            interim: None,
        }
    }

    /// Returns these results as they are written at the start. They stay if the process is killed.
    pub fn unfinished(self) -> Self {
        let stopped = "it has not ended: it is still under way, or its process was killed.";
        Self {
            stopped: Some(stopped.to_owned()),
            left_out: 0,
            waivers: Vec::new(),
            ..self
        }
    }
}

impl TargetInfo {
    pub fn is_simulator(&self) -> bool {
        self.environment == Environment::Simulator
    }
}
