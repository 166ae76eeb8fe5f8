//! The types of a linked case, in which rows, reusable steps, schemas and snapshots are resolved.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use http::Method;
use regex::Regex;

use super::format::{BlameFile, ExpectFile, StepFile};
use super::{Data, Expr, Forgery, Snapshot, Text};
use crate::input::{Node, Spanned};
use crate::suite::schema::Schema;

/// Variables with their unevaluated values, in the order in which they must be evaluated.
pub type Variables = Vec<(String, Arc<Data>)>;

/// One test: a case file combined with one row of each of its tables.
#[derive(Default)]
#[cfg_attr(not(feature = "cli"), expect(dead_code))]
pub struct Case {
    pub name: String,
    pub title: String,
    pub file: String,
    /// The case's name without the `::row` suffixes.
    pub stem: String,
    pub tags: Vec<String>,
    pub covers: Vec<String>,
    /// The sections of the specification that state the requirements in `covers`.
    pub sections: Vec<String>,
    pub checklist: Option<String>,
    pub actor: Option<String>,
    /// Every actor that the case needs, starting with `actor`.
    pub actors: Vec<String>,
    /// The actors whose patient the case refers to.
    pub patients_of: Vec<String>,
    /// The actors for whom the case sends an expired token.
    pub expired_tokens_of: Vec<String>,
    /// Cases with a lower rank run first.
    pub rank: usize,
    /// Whether any step sends a method that may change the service's state.
    pub writes: bool,
    /// Whether any step names an `answer` of the contract or reads the `model` variable.
    pub is_judged: bool,
    pub keeps_cookies: bool,
    /// Why the case sends nothing, if that is already certain at load time.
    pub skip: Option<String>,
    /// Whether that is because its first step is an unconditional `skip`.
    pub is_draft: bool,
    pub vars: Variables,
    pub given: Vec<Step>,
    pub steps: Vec<Step>,
    pub finally: Vec<Step>,
    /// A scenario has this in place of steps: its `calls`, with their templates filled in.
    pub calls: Option<Node>,
}

/// A step of a case, with its actor and action resolved.
pub struct Step {
    pub file: Arc<Spanned<StepFile>>,
    /// The actor that the step names, or else the one that it inherits from its case or `use`.
    pub actor: Option<String>,
    /// Whether the step has a `when` that can only be evaluated during the run.
    pub is_conditional: bool,
    pub action: Action,
}

/// What a step does.
pub enum Action {
    Call(Box<Call>),
    Use {
        name: String,
        steps: Vec<Step>,
    },
    /// The step only waits, skips or sets variables.
    Nothing,
}

/// A step's request together with what its response must be.
pub struct Call {
    pub method: Method,
    pub credential: Credential,
    /// The request takes the case's own connection, and not one from a pool.
    pub pins_connection: bool,
    /// The name of the innermost reusable steps that contain this call, if any.
    pub owner: Option<String>,
    pub expect: Expectation,
    pub alternatives: Vec<Alternative>,
    /// A copy of the request that is sent at the same moment and has its own expectation.
    pub twin: Option<Box<Call>>,
}

/// The token that a request carries in `Authorization`. Each string is the name of an actor.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Credential {
    None,
    Garbage,
    Of(String),
    Forged(String, Forgery),
    Expired(String),
}

/// An `expect` block with its names resolved.
pub struct Expectation {
    pub file: Spanned<Arc<ExpectFile>>,
    /// The response must match one of these statuses. An empty list accepts every status.
    pub statuses: Vec<Status>,
    pub schema: Option<Arc<Schema>>,
    pub snapshot: Option<Arc<Snapshot>>,
    /// The block's `answer`. If it is present, the contract judges the response.
    pub answers: Option<Answers>,
    /// The requirement that the whole block tests. A check may name another one for itself.
    pub requirement: Option<String>,
    /// The resolved names of each check in `file`, in the same order.
    pub linked_checks: Vec<LinkedCheck>,
}

/// The answers of the contract that a step names, with every status that they allow. Both lists are
/// empty for `answer: any`.
#[derive(Default)]
pub struct Answers {
    pub names: Vec<String>,
    pub statuses: Vec<Status>,
}

/// The names in one check, resolved, and its `matches`, compiled.
pub struct LinkedCheck {
    pub requirement: Option<String>,
    pub schema: Option<Arc<Schema>>,
    pub regex: Option<Arc<Regex>>,
    /// The entries of the check's `blame`, each after its requirement.
    pub blame: Vec<(String, BlameFile)>,
}

/// An entry of `accept` or `tolerate`: a response that passes although it is not the expected one.
pub struct Alternative {
    pub expect: Expectation,
    pub when: Option<Expr>,
    pub warns: bool,
    pub because: Option<Text>,
    pub unproven: Vec<String>,
}

/// An expected HTTP status, such as `404` or `4xx`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Status {
    Exactly(u16),
    /// Any status with this first digit.
    Class(u16),
}

/// The two cases that record the state of one actor's patient and bring that state back.
pub struct Restorer {
    pub actor: String,
    pub note: Case,
    pub restore: Case,
}

impl Credential {
    /// The keywords that `token` accepts in place of an actor's name.
    pub fn words() -> Vec<&'static str> {
        let mut words = vec!["none", "garbage", "expired"];
        words.extend(Forgery::ALL.map(Forgery::name));
        words
    }
}

impl Step {
    /// Returns the step's own call, or the calls of its reusable steps, each followed by its twin.
    pub fn calls(&self) -> Vec<&Call> {
        match &self.action {
            Action::Call(call) => [&**call].into_iter().chain(call.twin.as_deref()).collect(),
            Action::Use { steps, .. } => steps.iter().flat_map(Self::calls).collect(),
            Action::Nothing => Vec::new(),
        }
    }
}

impl Call {
    /// Returns the requirements that the call's `expect` block and its checks name.
    pub fn named_requirements(&self) -> impl Iterator<Item = &str> {
        let checks = self.expect.linked_checks.iter();
        let ids = checks.filter_map(|check| check.requirement.as_deref());
        ids.chain(self.expect.requirement.as_deref())
    }

    fn statuses(&self) -> impl Iterator<Item = &Status> {
        let own = self.expectations().flat_map(|expect| &expect.statuses);
        own.chain(self.expect.answers.iter().flat_map(|named| &named.statuses))
    }

    pub fn expectations(&self) -> impl Iterator<Item = &Expectation> {
        let others = self.alternatives.iter().map(|other| &other.expect);
        std::iter::once(&self.expect).chain(others)
    }

    /// Whether the step lists exactly this status, which makes it an intended response and not a
    /// disturbance of the environment.
    pub fn lists_status(&self, status: u16) -> bool {
        self.statuses().any(|own| *own == Status::Exactly(status))
    }

    /// Whether the step takes a success, a redirect and a refusal alike. Beside a contract, such a
    /// step tries a request that no specification has, and only checks what must not happen.
    pub fn is_probe(&self) -> bool {
        let lists = |class| self.expect.statuses.contains(&Status::Class(class));
        self.expect.answers.is_none() && (2..=4).all(lists)
    }

    /// Whether the step lists this status or its class.
    pub fn allows(&self, status: u16) -> bool {
        self.statuses().any(|own| own.matches(status))
    }
}

impl Expectation {
    /// Whether the block tests something that names no requirement and does not merely repeat the
    /// contract. Such a test counts for every requirement that its case covers.
    pub fn has_tests_without_requirement(&self) -> bool {
        let (file, is_own) = (&self.file, self.answers.is_none());
        let has_parts = !file.status.is_empty()
            || !file.headers.is_empty()
            || file.body.is_some()
            || file.tests_whole_body();
        let mut checks = file.checks.iter().zip(&self.linked_checks);
        let has_checks = checks.any(|(check, linked)| {
            linked.requirement.is_none() && (is_own || check.unproven.is_empty())
        });
        has_checks || has_parts && is_own && self.requirement.is_none()
    }

    /// Whether the status is in the class of an expected one, as 200 is when 201 is expected.
    pub fn accepts_class_of(&self, status: u16) -> bool {
        self.statuses.is_empty() || self.statuses.iter().any(|due| due.class() == status / 100)
    }

    /// Whether the status is one of the expected ones.
    pub fn accepts_status(&self, status: u16) -> bool {
        self.statuses.is_empty() || self.statuses.iter().any(|due| due.matches(status))
    }
}

impl Status {
    /// Returns the first digit of the status.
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
