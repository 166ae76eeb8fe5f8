//! Runs cases against a target: steps, captures, locks and clean-up.
//!
//! [`Session`] is one run, and the only way in. Its `RunContext` holds the parts that all cases share:
//!
//! - `Patients` knows the test patients, and lets one case at a time use each of them.
//! - `TokenHealth` and `TargetBehaviour` remember what the run has learnt of its tokens and its target.
//! - `RunLog`, `PendingSnapshots` and `OpenApiCheck` collect what goes into the results beside the cases.
//! - `StopSignal` ends the run early.
//!
//! A `RunningCase` is the state of one case. These types work on it, and each calls only those after it:
//!
//! - `Upkeep` notes a patient's state before the first write, and restores it at the end.
//! - `Tries` tries the case again after a suspected incident.
//! - `StepRunner` runs the steps of one try, and `CallRunner` a step that has a request.
//! - `IncidentWatch` spots suspected incidents, and `Recovery` reads and waits after one.
//! - `SettlingReads` says when a read lags behind a write, and `CallJudge` judges one response.
//! - `Sender` sends one request with its token, and retries it where that is harmless.

mod behaviour;
mod call;
mod case;
mod context;
mod cookies;
mod curl;
mod forecast;
mod incidents;
mod journal;
mod judging;
mod locks;
mod log;
mod model;
mod openapi;
mod patients;
mod pending_snapshots;
mod recovery;
mod request;
mod running_case;
mod schedule;
mod send_error;
mod sender;
mod session;
mod settling;
mod steps;
mod stop;
mod suspicion;
mod tested;
mod token_health;
mod tries;
mod upkeep;
mod write_guard;

pub use context::Options;
pub use model::{LeftChanged, Model, ModelResult, Recency};
pub use sender::{SendOptions, SendResult};
pub use session::{Session, inputs};
pub use write_guard::WriteRefusal;
