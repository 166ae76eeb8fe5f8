//! A case with every name resolved: its row, its reusable steps, its schemas and snapshots.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use http::Method;

use super::format::{ExpectFile, StepFile};
use super::{Data, Expr, Snapshot, Text};
use crate::input::Spanned;
use crate::schema::Schema;

/// In the order in which they are worked out.
pub type Variables = Vec<(String, Arc<Data>)>;

#[derive(Default)]
pub struct Case {
    pub name: String,
    pub title: String,
    pub file: String,
    /// The name without its rows.
    pub stem: String,
    pub tags: Vec<String>,
    pub covers: Vec<String>,
    /// The specification's sections behind `covers`.
    pub sections: Vec<String>,
    pub checklist: Option<String>,
    pub actor: Option<String>,
    /// Every actor that it needs, `actor` first.
    pub actors: Vec<String>,
    /// Those of `actors` whose patient it names.
    pub patients_of: Vec<String>,
    /// Those of `actors` of whom it sends an expired token.
    pub expired_tokens_of: Vec<String>,
    /// Cases with a lower rank run first.
    pub rank: usize,
    /// Whether any step may change something.
    pub writes: bool,
    /// Whether any step names an `answer`, or reads the model.
    pub is_judged: bool,
    pub keeps_cookies: bool,
    /// Set if it is certain before the run that the case sends nothing.
    pub skip: Option<Skip>,
    pub vars: Variables,
    pub given: Vec<Step>,
    pub steps: Vec<Step>,
    pub finally: Vec<Step>,
}

pub enum Skip {
    /// Its first step says so, for this reason.
    Draft(String),
    /// These variables of `needs_vars` are null.
    Missing(Vec<String>),
}

pub struct Step {
    pub file: Arc<Spanned<StepFile>>,
    /// Set on the step, or inherited from around it.
    pub actor: Option<String>,
    /// It has a `when` that only the run can decide.
    pub is_conditional: bool,
    pub action: Action,
}

pub enum Action {
    Call(Box<Call>),
    Use {
        name: String,
        steps: Vec<Step>,
    },
    /// The step only waits, skips or sets variables.
    Nothing,
}

pub struct Call {
    pub method: Method,
    pub credential: Credential,
    /// The reusable steps that it is written in.
    pub owner: Option<String>,
    pub expect: Expectation,
    pub alternatives: Vec<Alternative>,
    /// The same call, sent at the same moment, with what its answer must be.
    pub twin: Option<Box<Call>>,
}

/// What goes into `Authorization`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Credential {
    None,
    Garbage,
    Of(String),
    AlteredSignature(String),
    AlteredClaims(String),
    Unsigned(String),
    Expired(String),
}

pub struct Expectation {
    pub file: Spanned<Arc<ExpectFile>>,
    /// Any one of them. Empty takes every status.
    pub statuses: Vec<Status>,
    pub schema: Option<Arc<Schema>>,
    pub snapshot: Option<Arc<Snapshot>>,
    /// Set if the contract judges the answer.
    pub answers: Option<Answers>,
    /// That of all its parts, but for checks that name their own.
    pub requirement: Option<String>,
    /// One for each of the file's checks.
    pub ties: Vec<Tie>,
}

/// The contract's answers that a step is about. Both lists are empty for `any`.
#[derive(Default)]
pub struct Answers {
    pub names: Vec<String>,
    pub statuses: Vec<Status>,
}

/// The names in a check, resolved.
pub struct Tie {
    pub requirement: Option<String>,
    pub schema: Option<Arc<Schema>>,
    pub blame: Vec<Blame>,
}

/// A part of a body whose faults against a schema break a requirement of their own.
pub struct Blame {
    pub at: String,
    /// Empty takes every keyword.
    pub keywords: Vec<String>,
    pub requirement: String,
    pub part_of: Vec<String>,
}

/// An answer that passes though it is not the expected one.
pub struct Alternative {
    pub expect: Expectation,
    pub when: Option<Expr>,
    pub warns: bool,
    pub because: Option<Text>,
    pub unproven: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Status {
    Exactly(u16),
    /// The first digit.
    Class(u16),
}

/// The steps that leave a patient as found, for each actor that can run them.
pub struct Upkeep {
    pub restorers: Vec<Restorer>,
}

pub struct Restorer {
    pub actor: String,
    pub note: Case,
    pub restore: Case,
}

impl Case {
    pub fn is_draft(&self) -> bool {
        matches!(self.skip, Some(Skip::Draft(_)))
    }
}

impl fmt::Display for Skip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Draft(reason) => f.write_str(reason),
            Self::Missing(names) => write!(
                f,
                "needs a value for `{}`; set it under `vars` in the case or the configuration, or pass --var NAME=VALUE",
                names.join("`, `")
            ),
        }
    }
}

impl Credential {
    /// What `token` may say beside an actor's name.
    pub const WORDS: [&str; 6] = [
        "none",
        "garbage",
        "altered-signature",
        "altered-claims",
        "unsigned",
        "expired",
    ];
}

impl Step {
    /// Its own call or those of its reusable steps, each followed by its twin.
    pub fn calls(&self) -> Vec<&Call> {
        match &self.action {
            Action::Call(call) => [&**call].into_iter().chain(call.twin.as_deref()).collect(),
            Action::Use { steps, .. } => steps.iter().flat_map(Self::calls).collect(),
            Action::Nothing => Vec::new(),
        }
    }
}

impl Call {
    /// The requirements that its own expectations are tied to.
    pub fn tied(&self) -> impl Iterator<Item = &str> {
        let ties = self.expect.ties.iter().map(|tie| &tie.requirement);
        let ids = ties.chain([&self.expect.requirement]);
        ids.filter_map(Option::as_deref)
    }

    fn statuses(&self) -> impl Iterator<Item = &Status> {
        let of_contract = self.expect.answers.iter().flat_map(|it| &it.statuses);
        self.expectations()
            .flat_map(|it| &it.statuses)
            .chain(of_contract)
    }

    pub fn expectations(&self) -> impl Iterator<Item = &Expectation> {
        std::iter::once(&self.expect).chain(self.alternatives.iter().map(|it| &it.expect))
    }

    /// Whether the step is about this very status, so that it is an answer and not a mishap.
    pub fn names(&self, status: u16) -> bool {
        self.statuses().any(|it| *it == Status::Exactly(status))
    }

    /// Whether the step lists this status, itself or its class.
    pub fn allows(&self, status: u16) -> bool {
        self.statuses().any(|it| it.matches(status))
    }
}

impl Expectation {
    /// Whether it tests more than a status, a body or checks that are tied or repeat the contract.
    /// Such a test stands for all that its case covers.
    pub fn has_untied_tests(&self) -> bool {
        let file = &self.file;
        let mut checks = file.checks.iter().zip(&self.ties);
        let has_parts = !(file.status.is_empty() && file.headers.is_empty())
            || file.body.is_some()
            || file.schema.is_some()
            || file.text.is_some()
            || file.snapshot.is_some();
        checks.any(|(check, tie)| {
            tie.requirement.is_none() && (self.answers.is_none() || check.unproven.is_empty())
        }) || has_parts && self.requirement.is_none() && self.answers.is_none()
    }

    /// Whether the status is at least of the right kind, as a 200 is for a 201.
    pub fn takes_class_of(&self, status: u16) -> bool {
        self.statuses.is_empty() || self.statuses.iter().any(|it| it.class() == status / 100)
    }

    pub fn takes(&self, status: u16) -> bool {
        self.statuses.is_empty() || self.statuses.iter().any(|it| it.matches(status))
    }
}

impl Status {
    /// The first digit.
    pub fn class(self) -> u16 {
        match self {
            Self::Exactly(status) => status / 100,
            Self::Class(class) => class,
        }
    }

    pub fn matches(self, status: u16) -> bool {
        match self {
            Self::Exactly(exact) => exact == status,
            Self::Class(class) => class == status / 100,
        }
    }
}

impl FromStr for Status {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let text = text.trim().to_lowercase();
        match (text.parse(), text.strip_suffix("xx").map(str::parse)) {
            (Ok(exact @ 100..=599), _) => Ok(Self::Exactly(exact)),
            (_, Some(Ok(class @ 1..=5))) => Ok(Self::Class(class)),
            _ => Err(()),
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exactly(status) => write!(f, "{status}"),
            Self::Class(class) => write!(f, "{class}xx"),
        }
    }
}
