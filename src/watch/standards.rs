//! What a right answer looks like. Each standard is a step of the built-in suite, so that `watch`
//! has the schemas, snapshots and tolerances of `run`.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result};

use super::asked::{Asked, PAGE_SIZE, PageSize};
use super::bearer::Bearer;
use crate::consent::{HISTORY_CAP, Operation};
use crate::expect::{self, Seen};
use crate::results::{Exchange, Finding, Redactor};
use crate::ssin::SsinFault;
use crate::suite::{Action, Call, Case, Scope, Step, Suite, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standard {
    Success(Operation),
    Refusal(Ground),
    /// For a `pageSize` that the cookbook says nothing about.
    OddPageSize,
}

/// A reason for which the service refuses a call (§5, §8.1.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ground {
    AlreadyExists,
    NoConsent,
    NoHistory,
    Deceased,
    OtherPatient,
    Ssin(SsinFault),
    NoCard,
    Card,
    PageSize,
}

pub struct Standards {
    suite: Arc<Suite>,
    /// By name: the case's place in the suite.
    cases: HashMap<String, usize>,
    /// It knows no tokens: one that is an ordinary word would change the wording that is judged.
    redactor: Redactor,
}

impl Standard {
    /// The case whose first request is judged by this standard.
    fn case(self) -> &'static str {
        use Ground::*;
        match self {
            Self::Success(Operation::Declare) => "consents::declare",
            Self::Success(Operation::Revoke) => "consents::revoke",
            Self::Success(Operation::Consult) => "consents::consult",
            Self::Success(Operation::History) => "consents::as-found::citizen",
            Self::Refusal(AlreadyExists) => "consents::declare-twice",
            Self::Refusal(NoConsent) => "consents::revoke-twice",
            Self::Refusal(NoHistory) => "histories::newcomer",
            Self::Refusal(Deceased) => "consents::deceased-change::declare",
            Self::Refusal(OtherPatient) => "security::other-patient-state::consult::newcomer",
            Self::Refusal(Ssin(SsinFault::Checksum)) => "validation::ssin::consult::checksum",
            Self::Refusal(Ssin(SsinFault::NotDigits)) => "validation::ssin::consult::letter",
            Self::Refusal(Ssin(SsinFault::Length)) => "validation::ssin::consult::short",
            Self::Refusal(Ssin(SsinFault::Malformed)) => "validation::ssin::consult::malformed",
            Self::Refusal(NoCard) => "validation::professional::declare",
            Self::Refusal(Card) => "validation::card-number::declare::text",
            Self::Refusal(PageSize) => "validation::page-size::zero",
            Self::OddPageSize => "validation::page-size-undocumented::text",
        }
    }

    /// Only a set-up reads without expecting a state, and the proxy knows none.
    fn steps(self, case: &Case) -> &[Step] {
        match self {
            Self::Success(Operation::Consult | Operation::History) => &case.given,
            _ => &case.steps,
        }
    }
}

impl Ground {
    pub fn code(self) -> &'static str {
        match self {
            Self::AlreadyExists => "BIZ001",
            Self::NoConsent | Self::NoHistory => "BIZ002",
            Self::OtherPatient => "BIZ003",
            Self::Deceased => "BIZ004",
            Self::Ssin(_) => "VAL002",
            Self::NoCard => "VAL003",
            Self::Card => "VAL004",
            Self::PageSize => "VAL011",
        }
    }
}

impl Standards {
    /// `suite` is the built-in one.
    pub fn new(suite: Arc<Suite>) -> Self {
        let names = suite.cases.iter().map(|case| case.name.clone());
        Self {
            cases: names.zip(0..).collect(),
            suite,
            redactor: Redactor::default(),
        }
    }

    /// Whether the standard has any answer with this status.
    pub fn takes(&self, standard: Standard, status: u16) -> bool {
        self.step(standard)
            .is_ok_and(|(_, call)| call.allows(status))
    }

    pub fn findings(
        &self,
        standard: Standard,
        asked: &Asked,
        exchange: &Exchange,
    ) -> Result<Vec<Finding>> {
        let (case, call) = self.step(standard)?;
        let variables = variables(case, asked);
        let seen = Seen::new(exchange, &variables).context("there was no answer")?;
        Ok(expect::judge(call, &seen, &self.redactor).findings)
    }

    fn step(&self, standard: Standard) -> Result<(&Case, &Call)> {
        let case = self.cases.get(standard.case());
        let case = case.and_then(|index| self.suite.cases.get(*index));
        case.and_then(|case| Some((case, first_call(standard.steps(case))?)))
            .with_context(|| format!("the suite has no case {}", standard.case()))
    }
}

fn first_call(steps: &[Step]) -> Option<&Call> {
    steps.iter().find_map(|step| match &step.action {
        Action::Call(call) => Some(&**call),
        Action::Use(steps) => first_call(steps),
        Action::Nothing => None,
    })
}

/// The case's own variables, with the inputs of this request in place of those that it would send.
fn variables(case: &Case, asked: &Asked) -> Scope<Value> {
    let mut scope = Scope::default();
    for (name, data) in &case.vars {
        if let Ok(value) = data.value(&scope) {
            scope.set(name, value);
        }
    }
    let patient = asked.patient.as_str();
    let in_token = asked.bearer.as_ref().and_then(Bearer::patient);
    let patients = [("asked", patient), ("professional", in_token.unwrap_or(""))];
    scope.set("patients", Value::from_pairs(patients));
    for (name, text) in [
        ("patient", patient),
        ("ssin", patient),
        ("other", "asked"),
        ("card", asked.card_number().unwrap_or_default()),
        ("size", asked.parameter(PAGE_SIZE).unwrap_or_default()),
    ] {
        scope.set(name, text.into());
    }
    match asked.page_size() {
        // The cap is only promised without `pageSize` (§5.6).
        Some(PageSize::Usable(size)) if size > HISTORY_CAP => scope.set("cap", size.into()),
        Some(PageSize::Huge) => scope.set("cap", i32::MAX.into()),
        _ => {}
    }
    if matches!(
        asked.page_size(),
        Some(PageSize::Huge | PageSize::NotANumber)
    ) {
        scope.set("name", "no ordinary number".into());
    }
    scope
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::suite::{Inputs, Origin};

    #[test]
    fn each_standard_is_a_step_that_expects_the_cookbooks_status() {
        use Ground::*;
        use SsinFault::*;
        let suite = Suite::load(Origin::BuiltIn, &Inputs::default()).unwrap();
        let standards = Standards::new(Arc::new(suite));
        let refusals = [
            (409, vec![AlreadyExists, Deceased]),
            (404, vec![NoConsent, NoHistory]),
            (400, vec![OtherPatient, NoCard, Card, PageSize]),
            (
                400,
                [Checksum, NotDigits, Length, Malformed].map(Ssin).into(),
            ),
        ];
        let mut table = vec![(Standard::OddPageSize, 200)];
        table.extend(Operation::ALL.map(|it| (Standard::Success(it), it.success_status())));
        for (status, grounds) in refusals {
            table.extend(grounds.iter().map(|it| (Standard::Refusal(*it), status)));
        }
        for (standard, status) in table {
            let (_, call) = standards.step(standard).unwrap();
            assert!(call.expect.takes(status), "{standard:?}");
        }
    }
}
