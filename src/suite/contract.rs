//! Declares `contract.yaml`, which says what each answer of a service must look like and which
//! requirement each check tests.
//!
//! The contract does not say which answer is due or when a rule is broken. A model of the service
//! decides that.

use std::sync::Arc;

use indexmap::IndexMap;

use super::model::Variables;
use super::{Check, Data, Expectation, Expr, Status, Text};
use crate::input::{Entries, Many, Span, Spanned, record};

/// The template variable in which the model describes the request to the contract's checks.
pub const CALL: &str = "call";

record! {
    pub struct ContractFile {
        /// Variables for the checks and for every case. The configuration and `--var` override them.
        "vars" => vars: Entries<Arc<Data>>,
        /// What each answer must look like.
        "answers" required => answers: Entries<AnswerFile>,
        /// The rules that take more than one answer to test. One that is left out is not tested.
        "rules" => rules: Entries<RuleFile>,
    }
}

record! {
    pub struct AnswerFile {
        /// Variables for this answer's names of requirements.
        "vars" => vars: Entries<Data>,
        /// Its status.
        "status" required => status: Option<Spanned<StatusFile>>,
        /// The error code that its body must have.
        "code" => code: Option<Spanned<CodeFile>>,
        /// Further checks. Each names its requirement.
        "checks" => checks: Vec<Spanned<Check>>,
        /// Other answers that are just as right.
        "accept" => accept: Many<Spanned<OtherAnswerFile>>,
        /// Other answers that pass with a warning.
        "tolerate" => tolerate: Many<Spanned<OtherAnswerFile>>,
    }
}

record! {
    pub struct StatusFile {
        /// The requirement that a wrong status breaks.
        "requirement" required => requirement: Option<Text>,
        /// A status, a class such as 4xx, or a list of them.
        "is" required => is: Many<Text>,
        /// Other statuses that are just as right for the same answer.
        "accept" => accept: Many<Text>,
        /// Other statuses with which the same answer passes with a warning.
        "tolerate" => tolerate: Many<Text>,
        /// That warning.
        "because" => because: Option<Text>,
    }
}

record! {
    pub struct CodeFile {
        /// The requirement that another code breaks.
        "requirement" required => requirement: Option<Text>,
        /// The code, or a list of codes of which any will do.
        "is" required => is: Many<String>,
        /// The name of a file in snapshots/ with the answer's wording.
        "snapshot" => snapshot: Option<Box<Text>>,
        /// Values that the snapshot shows as [name].
        "placeholders" => placeholders: Entries<Text>,
        /// The wording is compared only if this is true.
        "when" => when: Option<Expr>,
    }
}

record! {
    pub struct OtherAnswerFile {
        /// Its status, class, or list of them.
        "status" required => status: Many<Text>,
        /// An error code that its body must have.
        "code" => code: Many<String>,
        /// Applies only if this is true.
        "when" => when: Option<Expr>,
        /// Why it passes. Under `tolerate` this is the warning.
        "because" required => because: Option<Text>,
        /// Ends the id of its warning. Default: from the status and the code.
        "name" => name: Option<String>,
        /// Requirements that this answer leaves unverified.
        "unproven" => unproven: Many<Text>,
        /// Checks that still apply. Each names its requirement.
        "checks" => checks: Vec<Spanned<Check>>,
    }
}

record! {
    pub struct RuleFile {
        /// The requirement that the rule tests.
        "requirement" required => requirement: Option<Text>,
        /// Said when it is broken.
        "message" required => message: String,
        /// Warns instead of failing.
        "warn" => warn: bool,
        /// Ids of deviations that explain a breach of this rule, if the run sees one of them too.
        "part_of" => part_of: Many<String>,
    }
}

/// `contract.yaml` with its names resolved.
pub struct Contract {
    /// The start of the file, for mistakes that concern the contract as a whole.
    pub span: Span,
    /// The suite's variables, including those of the contract.
    pub vars: Variables,
    pub answers: IndexMap<String, Answer>,
    pub rules: IndexMap<String, Rule>,
    /// The fields of the [`CALL`] variable that the contract's expressions read.
    pub call_fields: Vec<Spanned<String>>,
}

/// One named answer of the contract: the status, error code and checks of a right response.
pub struct Answer {
    pub span: Span,
    pub vars: Entries<Data>,
    /// The requirement that a wrong status breaks.
    pub requirement: String,
    pub status: Spanned<StatusFile>,
    pub statuses: Vec<Status>,
    pub accepted: Vec<Status>,
    pub tolerated: Vec<Status>,
    pub code: Option<Code>,
    pub checks: Expectation,
    pub others: Vec<OtherAnswer>,
}

/// The error code that an answer's body must have.
pub struct Code {
    pub file: Spanned<CodeFile>,
    pub requirement: String,
    /// The comparison with the snapshot of the error's wording, or empty if there is none.
    pub wording: Expectation,
}

/// A different response that passes in place of an [`Answer`].
pub struct OtherAnswer {
    pub file: Spanned<OtherAnswerFile>,
    pub statuses: Vec<Status>,
    pub warns: bool,
    pub unproven: Vec<String>,
    pub checks: Expectation,
}

/// The requirement and the message of a rule that spans several responses.
pub struct Rule {
    pub span: Span,
    pub requirement: String,
    pub message: String,
    pub warns: bool,
    pub part_of: Vec<String>,
}

impl Answer {
    /// Returns the statuses with which this answer itself passes.
    pub fn own_statuses(&self) -> impl Iterator<Item = &Status> {
        let lists = [&self.statuses, &self.accepted, &self.tolerated];
        lists.into_iter().flatten()
    }

    /// Returns this answer's own statuses and those of the responses that pass in its place.
    pub fn all_statuses(&self) -> impl Iterator<Item = &Status> {
        let others = self.others.iter().flat_map(|other| &other.statuses);
        self.own_statuses().chain(others)
    }
}
