//! Sends one request for the run: `sender` makes the attempts, with a token from `credentials`, and
//! has `outage` wait if the whole service is down.

pub mod credentials;
mod outage;
mod sender;

pub use outage::{Prober, Probes, Service};
pub use sender::{SendError, SendResult, Sender};
