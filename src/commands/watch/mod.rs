//! Implements `watch`: a reverse proxy that changes nothing, and judges both the client's requests
//! and the service's answers.
//!
//! `proxy` hands each exchange to `observer`. The observer has the client's rules judge the request
//! and `answers` judge the answer. The outcome is one entry, which is appended to the `evidence` file
//! and added to the `tally` that the results are built from.

mod answers;
mod changes;
mod evidence;
mod observer;
mod openapi;
mod proxy;
mod record;
mod samples;
mod tally;

pub use answers::AnswerClass;
pub use evidence::{EvidenceEntry, recover};
pub use observer::{Event, EventHandler, Observer};
pub use proxy::{BoundProxy, RunningProxy};
pub use record::Recorder;
pub use samples::step;
