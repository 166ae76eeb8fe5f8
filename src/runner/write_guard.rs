//! The check that a write must pass before it is sent, unless it notes or restores a patient.

use futures_util::future::BoxFuture;

use crate::results::StepResult;
use crate::transport::http::HttpRequest;

/// `Upkeep` is the only guard. It runs steps itself, so steps that named it would make an import circle.
pub trait WriteGuard: Sync {
    /// Notes the state of `actor`'s patient, and of any that the request names.
    fn prepare_write<'a>(
        &'a self,
        request: &'a HttpRequest,
        actor: Option<&'a str>,
    ) -> BoxFuture<'a, Result<(), WriteRefusal>>;
}

/// Why a write may not be sent.
pub enum WriteRefusal {
    /// An actor's role forbids this method for the patient. The text says which.
    Forbidden(String),
    /// These steps failed to note the patient's state, so it could not be restored after the write.
    StateNotNoted(Vec<StepResult>),
}
