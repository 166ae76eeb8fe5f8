//! Runs the steps of one case. These work on its [`RunningCase`], and each calls only those after it:
//!
//! - `tries` runs the case, and again if noise may explain an answer.
//! - `sequence` runs the steps of one try, and `call` a step that has a request.
//! - `triage` looks into a doubtful answer, and `stale_reads` decides when to read again.
//! - `judging` judges one response.
//! - `request` builds a request, and `curl` the command that repeats it.

mod call;
mod curl;
mod judging;
mod request;
mod running_case;
mod sequence;
mod stale_reads;
mod tested;
mod triage;
mod tries;

pub use running_case::{Halt, RunningCase};
pub use tries::run;
