//! Runs cases against a target: steps, captures, locks and clean-up.
//!
//! [`Session`] is one run, and the only way in. It owns parts that each have one job:
//!
//! - `Patients` knows the test patients, and lets one case at a time use each of them.
//! - `Sender` sends one request with its token, and retries it where that is harmless.
//! - `TokenHealth` and `TargetBehaviour` remember what the run has learnt of its tokens and its target.
//! - `RunLog`, `PendingSnapshots` and `OpenApiCheck` collect what goes into the results beside the cases.
//! - `StopSignal` ends the run early.
//!
//! A `CaseRunner` borrows the session to run the steps of one case.

mod behaviour;
mod call;
mod case;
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
mod runner;
mod schedule;
mod send_error;
mod sender;
mod session;
mod settling;
mod stop;
mod suspicion;
mod tested;
mod token_health;
mod tries;
mod upkeep;

pub use model::{LeftChanged, Model, ModelResult, Recency};
pub use sender::{SendOptions, SendResult};
pub use session::{Options, Session, inputs};
pub use upkeep::WriteRefusal;
