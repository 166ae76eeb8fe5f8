//! The interface between the engine and a model of the service.

use std::sync::Arc;

use jiff::Timestamp;

use crate::expect::Judgement;
use crate::http;
use crate::results::{Deviation, Exchange, Finding};
use crate::ssin::Ssin;
use crate::suite::{Call, Credential, Value};

/// A model knows what the engine does not: which of the contract's answers is due, and what the responses say of a
/// patient. Judging a response returns a new model and leaves this one as it was, so the engine can judge a response and
/// then discard it.
pub trait Model: Send + Sync {
    /// Returns the model for a new case, which starts from what earlier cases learnt of these patients.
    fn begin(&self, patients: &[&Ssin]) -> Arc<dyn Model>;

    /// Passes what this case learnt on to later cases. That is nothing unless `is_whole` says that every request was
    /// answered and judged.
    fn end(&self, is_whole: bool);

    /// Judges one exchange, or returns `None` for a request that the model does not know. If the request was sent twice
    /// at once, `twin_status` is the status of the other response.
    fn judge(
        &self,
        call: &Call,
        exchange: &Exchange,
        twin_status: Option<u16>,
    ) -> Option<(ModelResult, Arc<dyn Model>)>;

    /// Returns what is known of a patient, as a value for a case's expressions.
    fn view(&self, patient: &str) -> Value;

    /// The engine calls `write_begins` and `write_ends` round every write of the run, whichever case sends it.
    fn write_begins(&self, request: &http::HttpRequest);
    fn write_ends(&self, request: &http::HttpRequest, credential: &Credential, exchange: &Exchange);

    /// Returns the paths of the reads that together show all of a patient's state.
    fn state_paths(&self, patient: &Ssin) -> Vec<String>;

    /// Takes in the responses to the reads of [`Model::state_paths`]. Returns true if they show a change that the
    /// service did not acknowledge to this run.
    fn take_state(&self, actor: &str, reads: &[Exchange]) -> bool;

    /// Returns the patients who may be changed although restoring succeeded. `restorable` lists those whom an actor can
    /// restore.
    fn left_changed(&self, deviations: &[Deviation], restorable: &[&Ssin]) -> Vec<LeftChanged>;
}

/// What a model makes of one exchange.
pub struct ModelResult {
    /// The findings already have their deviation ids.
    pub judgement: Judgement,
    pub operation: &'static str,
    /// The name of the contract's answer against which the response was judged.
    pub answer: &'static str,
    /// The response has that answer's own status, and neither a wrong status nor that of a tolerated alternative.
    pub is_that_answer: bool,
    /// The names of the answers that could be due, given all that was known before the response.
    pub due: Vec<&'static str>,
    /// The ids of the failures that exist only because the response contradicts an earlier one.
    pub contradictions: Vec<String>,
    pub recency: Recency,
}

/// Whether a read shows the writes that came before it.
#[derive(Default)]
pub enum Recency {
    /// The response is not to a read, or shows nothing of a patient.
    #[default]
    Unknown,
    Current,
    /// The read does not yet show the write that was sent and acknowledged at these times.
    Behind {
        sent: Timestamp,
        answered: Timestamp,
    },
    /// The read shows an older state than an earlier read did. The finding applies if the next read is current again.
    Older(Box<Finding>),
}

/// A patient who may not be in the state in which the run found them.
pub struct LeftChanged {
    pub patient: Ssin,
    pub cause: String,
}
