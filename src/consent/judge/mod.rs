//! Judges the Consent service's responses, for `run`, `watch`, `explore`, `perf` and `doctor`
//! alike.
//!
//! The [`Judge`] joins `consent::model`, which knows what should happen, with the contract,
//! which knows what each answer looks like. An exchange is judged in three steps. `choice` picks
//! the answer that the response is compared with. `findings` runs the contract's checks for that
//! answer. `exchange` then gives the response to the model, which checks it against the earlier
//! ones. Each finding names one requirement.
//!
//! `case_model` and `run_model` connect the judge to the runner, and keep the state of a case and
//! of a run.

mod actors;
mod body;
mod case_model;
mod choice;
mod exchange;
mod findings;
mod left_changed;
mod run_model;
mod validation;

#[cfg(test)]
mod tests;

use std::sync::Arc;

#[cfg(feature = "cli")]
pub use actors::{caller_of, presumed_states, request_to};
pub use exchange::JudgedExchange;
pub use run_model::RunModel;

use crate::consent::model::{AnswerKind, DeviationKey, Limits, Patient, Request, State};
use crate::results::{Exchange, Redactor};
use crate::suite::expect::has_any;
use crate::suite::{Answer, Contract, Scope, Value};

/// Turns an exchange into findings, using a suite's contract and the model of the service.
/// `validation` makes one.
pub struct Judge {
    /// It has an answer for each `AnswerKind`.
    pub contract: Arc<Contract>,
    vars: Scope<Value>,
    pub limits: Limits,
    /// Redacts response bodies before they are compared with snapshots.
    redactor: Redactor,
}

impl Judge {
    /// Judges one exchange without earlier ones: the response is right if it is right in some
    /// state. `hint` is the state in which the patient was last seen. Returns `None` if the request
    /// got no response.
    pub fn check_exchange_alone(
        &self,
        request: &Request,
        exchange: &Exchange,
        hint: Option<State>,
    ) -> Option<JudgedExchange> {
        let judged = self.check_exchange(request, exchange, &mut Patient::hinted(hint), None)?;
        // If the response is wrong and also shows another state than `hint`, and the wrong state
        // would explain the failure, it is judged again with `hint` as the certain state.
        if let (Some(hint), Some(shown)) = (hint, judged.state)
            && let Some(id) = self.id_of(DeviationKey::shown_as(hint, shown))
            && judged
                .judgement
                .failures()
                .any(|failure| failure.part_of.contains(&id) && !failure.is_about_status())
        {
            return self.check_exchange(request, exchange, &mut Patient::new(Some(hint)), None);
        }
        Some(judged)
    }

    pub fn answer(&self, kind: AnswerKind) -> &Answer {
        &self.contract.answers[kind.name()]
    }

    /// Whether `codes` includes an error code that the contract gives this kind of answer.
    pub fn has_code_of(&self, kind: AnswerKind, codes: &[String]) -> bool {
        let code = self.answer(kind).code.as_ref();
        code.is_some_and(|code| has_any(codes, &code.file.is))
    }
}
