//! Runs cases against a target, and keeps the record of what happened.
//!
//! [`Session`] is one run, and the only way in. Each of these uses only those after it:
//!
//! - `estimate` says what a run will cost, and `schedule` runs cases side by side.
//! - `locks` keeps other processes away from the run's patients.
//! - `case` runs or skips one case, and makes its result.
//! - `restore` notes a patient's state before the first write, and puts it back at the end.
//! - `steps` runs the steps of a case, and again if noise may explain an answer.
//! - `send` sends one request with its token, and waits out an outage.
//! - `context` holds what all cases share.
//!
//! The runner knows patients, who are what a case locks and a run restores. What a response says of
//! a consent, it learns only from the [`Model`]. Whether to try again, and when, is decided in
//! `crate::transport::retry`.

mod case;
mod context;
mod estimate;
mod locks;
mod model;
mod restore;
mod schedule;
mod send;
mod session;
mod steps;

pub use context::Options;
pub use model::{ChangeTimes, LeftChanged, Model, ModelResult, Recency, StaleRead};
pub use send::SendOptions;
pub use session::{Session, inputs};
pub use steps::WriteRefusal;
