//! Runs cases against a target: steps, captures, locks and clean-up.
//!
//! [`Session`] is one run, and the only way in. Its `RunContext` holds the parts that all cases share:
//!
//! - `Patients` knows the test patients, and lets one case at a time use each of them.
//! - `TokenHealth` and `TargetBehaviour` remember what the run has learnt of its tokens and its target.
//! - `RunLog` holds the record of attempts. It, `PendingSnapshots` and `OpenApiCheck` collect what goes
//!   into the results beside the cases.
//! - `StopSignal` ends the run early.
//!
//! A `RunningCase` is the state of one case. These work on it, and each calls only those after it:
//!
//! - `Upkeep` notes a patient's state before the first write, and restores it at the end.
//! - `tries` runs the case, and again if noise may explain an answer.
//! - `StepRunner` runs the steps of one try, and `CallRunner` a step that has a request.
//! - `CallJudge` judges one response, `StepReads` follows stale reads, and `Inquiry` a doubtful answer.
//! - `Sender` sends one request with a token from `Credentials`, and `Prober` waits out an outage.
//!
//! Whether any of them tries again, and when, is decided in `crate::transport::retry`. `changed` names the patients who
//! may not be as the run found them.

mod behaviour;
mod call;
mod case;
mod changed;
mod context;
mod cookies;
mod credentials;
mod curl;
mod forecast;
mod inquiry;
mod journal;
mod judging;
mod lag;
mod locks;
mod log;
mod model;
mod openapi;
mod outage;
mod patients;
mod pending_snapshots;
mod request;
mod running_case;
mod schedule;
mod send_error;
mod sender;
mod session;
mod steps;
mod stop;
mod tested;
mod token_health;
mod tries;
mod unread;
mod upkeep;
mod write_guard;

pub use context::Options;
pub use model::{ChangeTimes, LeftChanged, Model, ModelResult, Recency, StaleRead};
pub use sender::{SendOptions, SendResult};
pub use session::{Session, inputs};
pub use write_guard::WriteRefusal;
