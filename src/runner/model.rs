//! The interface between the runner and a model of the service.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;

use crate::results::ssin::Ssin;
use crate::results::{Deviation, Exchange, Finding};
use crate::suite::expect::Judgement;
use crate::suite::{Call, Credential, Value};
use crate::transport::http::HttpRequest;

/// A model knows what the runner does not: which of the contract's answers is due, and what the responses say of a
/// patient. All cases of a run share one.
pub trait Model: Send + Sync {
    /// Returns the model for a new case, which starts from what earlier cases learnt of these patients.
    fn begin(self: Arc<Self>, patients: &[&Ssin]) -> Arc<dyn CaseModel>;

    /// The runner calls `write_begins` and `write_ends` round every write of the run, whichever case sends it.
    /// There is no exchange if the write is known not to have reached the service.
    fn write_begins(&self, write: &HttpRequest);
    fn write_ends(&self, write: &HttpRequest, token: &Credential, exchange: Option<&Exchange>);

    /// Returns whether a later read can show what this write did. The model then reports the patient if none does.
    fn can_check_write(&self, write: &HttpRequest) -> bool;

    /// Returns the warning for a change that reads showed only after this delay.
    fn describe_delay(&self, delay: Duration) -> String;

    /// Returns the paths of the reads that together show all of a patient's state.
    fn state_paths(&self, patient: &Ssin) -> Vec<String>;

    /// Takes in the responses to the reads of [`Model::state_paths`]. Returns false if they rule out that someone else
    /// has lately changed the patient. `is_restorable` says that the run itself may change this patient.
    fn may_have_other_writer(&self, actor: &str, reads: &[Exchange], is_restorable: bool) -> bool;

    /// Says why the patient may be changed although no step that restores failed.
    fn left_changed(
        &self,
        patient: &str,
        is_restorable: bool,
        found: &[Deviation],
    ) -> Option<String>;
}

/// What one case knows. Judging a response returns a new model and leaves this one as it was, so the runner can judge a
/// response and then discard it.
pub trait CaseModel: Send + Sync {
    /// Judges one exchange, or returns `None` for a request that the model does not know. If the request was sent twice
    /// at once, `twin` is the status of the other response.
    fn judge(&self, call: &Call, exchange: &Exchange, twin: Option<u16>) -> Option<ModelResult>;

    /// Makes the response that led to this model count for the whole run. A discarded one leaves no trace.
    fn commit(&self);

    /// Returns what is known of a patient, as a value for a case's expressions.
    fn view(&self, patient: &str) -> Value;

    /// Passes what this case learnt on to later cases. That is nothing unless `is_complete` says that every request was
    /// answered and judged.
    fn end(&self, is_complete: bool);
}

/// What a model makes of one exchange. The default stands for a request that no model knows.
#[derive(Default)]
pub struct ModelResult {
    /// The case's model after this response.
    pub next: Option<Arc<dyn CaseModel>>,
    /// The findings already have their deviation ids.
    pub judgement: Judgement,
    pub operation: Option<&'static str>,
    /// The name of the contract's answer against which the response was judged.
    pub answer: &'static str,
    /// The response has that answer's own status, and neither a wrong status nor that of a tolerated alternative.
    pub has_own_status: bool,
    /// The names of the answers that could be due, given all that was known before the response. The likeliest is first.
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
    Stale(Box<StaleRead>),
}

/// A read that shows an older state than the run knows of.
#[derive(Clone)]
pub struct StaleRead {
    /// From when the run's last change to the patient was sent to when it was answered, if there is one.
    pub change: Option<Range<Timestamp>>,
    /// An earlier read has already shown the newer state.
    pub went_back: bool,
    /// The failure if reads still differ after the settling time. The contract may leave it out.
    pub failure: Option<Finding>,
}
