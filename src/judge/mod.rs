//! The one judge of the Consent service's answers, for `run`, `watch`, `explore`, `perf` and `doctor`.
//!
//! `choice` asks the model which answer is due, the contract says what that must look like, and
//! `judged` adds what follows from earlier calls. Each finding names one requirement.

mod actors;
mod body;
mod case_model;
mod choice;
mod exchange;
mod findings;
mod left_changed;
mod run_model;
mod stale;
mod terms;

#[cfg(test)]
mod tests;

use std::sync::Arc;

use anyhow::{Context, Result};

pub use actors::{caller_of, presumed_states, request_to};
pub use case_model::model_for;
pub use exchange::JudgedExchange;
use exchange::Shown;

use crate::consent::{AnswerKind, Limits, Patient, Request, State, Symptom};
use crate::expect::has_any;
use crate::results::{Exchange, Redactor};
use crate::suite::{Answer, Contract, Scope, Suite, Value};

pub struct Judge {
    contract: Arc<Contract>,
    /// The index in the contract of each of `AnswerKind::ALL`.
    answers: Vec<usize>,
    vars: Scope<Value>,
    limits: Limits,
    /// For the bodies that are compared with snapshots.
    redactor: Redactor,
}

impl Judge {
    /// An error has each way in which the contract does not fit the model.
    pub fn new(suite: &Suite, redactor: Redactor) -> Result<Self> {
        let contract = suite
            .contract
            .clone()
            .context("the suite has no contract")?;
        let (answers, vars, limits) = terms::read(&contract)?;
        Ok(Self {
            contract,
            answers,
            vars,
            limits,
            redactor,
        })
    }

    /// Finds the mistakes in a suite's contract, if it has one, that only the model can know of.
    pub fn check(suite: &Suite) -> Result<()> {
        suite
            .contract
            .iter()
            .try_for_each(|it| terms::read(it).map(drop))
    }

    /// Judges one exchange by itself: an answer is right if some state would make it right.
    /// `hint` is the state that the patient was last seen in. `None` if there was no answer.
    pub fn check_exchange_alone(
        &self,
        request: &Request,
        exchange: &Exchange,
        hint: Option<State>,
    ) -> Option<JudgedExchange> {
        let judged = self.check_exchange(request, exchange, &mut Patient::hinted(hint), None)?;
        // A wrong answer that also shows another state than the last one is blamed for that.
        let misread = hint
            .zip(judged.state)
            .map(|(hint, shown)| Symptom::shown_as(hint, shown));
        let is_misread = misread.and_then(|it| self.id_of(it)).is_some_and(|id| {
            let mut failures = judged.judgement.failures();
            failures.any(|it| it.part_of.contains(&id) && it.at.as_deref() != Some("status"))
        });
        match is_misread {
            true => self.check_exchange(request, exchange, &mut Patient::new(hint), None),
            false => Some(judged),
        }
    }

    pub fn contract(&self) -> &Contract {
        &self.contract
    }

    pub fn limits(&self) -> &Limits {
        &self.limits
    }

    pub fn answer(&self, kind: AnswerKind) -> &Answer {
        &self.contract.answers[self.answers[kind as usize]]
    }

    /// Whether the answer has the error code that the contract gives this kind.
    pub fn has_code_of(&self, kind: AnswerKind, codes: &[String]) -> bool {
        let code = self.answer(kind).code.as_ref();
        code.is_some_and(|it| has_any(codes, &it.file.is))
    }
}
