//! Implements `watch`: a reverse proxy that changes nothing, and judges both the client's requests
//! and the service's answers.
//!
//! `proxy` hands each exchange to `observer`. The observer has `rules` judge the request and
//! `answers` judge the answer. The outcome is one entry, which is appended to the `evidence` file
//! and added to the `tally` that the results are built from.

mod answers;
mod changes;
mod evidence;
mod incoming;
mod memory;
mod observer;
mod openapi;
mod proxy;
mod record;
mod rules;
mod samples;
mod tally;

use std::path::Path;

use anyhow::Result;

pub use answers::AnswerClass;
pub use evidence::EvidenceEntry;
pub use observer::{Event, EventHandler, Observer};
pub use proxy::{BoundProxy, RunningProxy};
pub use record::Recorder;
pub use samples::step;

use crate::report::folder::evidence::EVIDENCE_FILE;
use crate::results::Results;
use tally::TrafficTally;

/// Rebuilds interim results from the evidence file in `folder`, which may hold later exchanges. Any
/// other results are returned unchanged.
pub fn recover(mut saved: Results, folder: &Path) -> Result<Results> {
    let has_evidence = folder.join(EVIDENCE_FILE).is_file();
    let (Some(interim), true) = (saved.interim, has_evidence) else {
        return Ok(saved);
    };
    // The lines about the traffic are dropped, because replaying the evidence writes them again.
    saved.notes.truncate(interim.notes);
    saved.unrestored.truncate(interim.unrestored);
    let mut tally = TrafficTally::new(saved);
    evidence::replay(folder, |entry| drop(tally.add(entry)))?;
    Ok(tally.results().redacted().judged())
}
