//! What the engine asks of a model of the service.

use std::sync::Arc;

use jiff::Timestamp;

use crate::expect::Judgement;
use crate::http;
use crate::results::{Deviation, Exchange, Finding};
use crate::ssin::Ssin;
use crate::suite::{Call, Credential, Value};

/// It knows what the engine does not: which of the contract's answers is due, and what the answers say of a patient.
/// Each answer gives the model that the case goes on with, so an answer can be judged and set aside.
pub trait Model: Send + Sync {
    /// The model for a case, with what earlier cases left known of these patients.
    fn begin(&self, patients: &[&Ssin]) -> Arc<dyn Model>;

    /// Hands on to later cases what is certain. That is nothing unless every call was answered and judged.
    fn end(&self, is_whole: bool);

    /// `twin_status` is that of the same call, sent at the same moment. `None` for a call that it does not know.
    fn judge(
        &self,
        call: &Call,
        exchange: &Exchange,
        twin_status: Option<u16>,
    ) -> Option<(ModelResult, Arc<dyn Model>)>;

    /// What is known of a patient, for a case's expressions.
    fn view(&self, patient: &str) -> Value;

    /// These two are told of every write of the run, whichever case sends it.
    fn write_begins(&self, request: &http::HttpRequest);
    fn write_ends(&self, request: &http::HttpRequest, credential: &Credential, exchange: &Exchange);

    /// The paths of the reads that show all of a patient's state.
    fn state_paths(&self, patient: &Ssin) -> Vec<String>;

    /// Takes in the answers to those reads. Says whether they show a change that was not acknowledged to the run.
    fn take_state(&self, actor: &str, reads: &[Exchange]) -> bool;

    /// The patients whom restoring cannot vouch for. `kept` are those whom an actor can restore.
    fn left_changed(&self, deviations: &[Deviation], kept: &[&Ssin]) -> Vec<LeftChanged>;
}

pub struct ModelResult {
    /// Its findings have their ids.
    pub judgement: Judgement,
    pub operation: &'static str,
    /// The answer that it was judged as.
    pub answer: &'static str,
    /// Whether it has that answer's own status, as opposed to a wrong one or an answer in its place.
    pub is_that_answer: bool,
    /// The answers that could be due, by all that was known before.
    pub due: Vec<&'static str>,
    /// The ids of the failures that it has only because of earlier answers.
    pub contradictions: Vec<String>,
    pub recency: Recency,
}

/// How an answer stands to the changes before it.
#[derive(Default)]
pub enum Recency {
    /// It is no read, or shows nothing of a patient.
    #[default]
    Unknown,
    Current,
    /// It does not yet show the write that was sent and acknowledged at these times.
    Behind {
        sent: Timestamp,
        answered: Timestamp,
    },
    /// It shows a state that had been left behind. This is the failure, if the next read is current again.
    Older(Box<Finding>),
}

pub struct LeftChanged {
    pub patient: Ssin,
    pub cause: String,
}
