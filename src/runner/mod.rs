//! Runs cases against a target, and keeps the record of what happened.
//!
//! [`Session`] is one run, and the only way in. Call `claim` first, then `run_case`, `run_all` or
//! `send`. Always end with `finish`, which restores the patients. Each module adds its own methods,
//! and uses only the modules after it:
//!
//! - `finish` makes the results, and `commands` has what only the command line needs.
//! - `estimate` says what a run will cost, and `schedule` runs cases side by side.
//! - `locks` keeps other processes away from the run's patients.
//! - `case` runs or skips one case, and makes its result.
//! - `restore` notes a patient's state before the first write, and puts it back at the end.
//! - `steps` runs the steps of a case, and again if noise may explain an answer. It is the one
//!   exception to the order: before a write, it has `restore` note the state.
//! - `send` sends one request with its token, and waits out an outage.
//! - `session` holds what all cases share.
//!
//! The runner knows patients, who are what a case locks and a run restores. What a response says of
//! a consent, it learns only from the [`Model`]. Whether to try again, and when, is decided in
//! `crate::transport::retry`.

mod case;
#[cfg(feature = "cli")]
mod commands;
mod estimate;
mod finish;
mod locks;
mod model;
mod restore;
#[cfg(feature = "cli")]
mod schedule;
mod send;
mod session;
mod steps;

pub use model::{CaseModel, Model, ModelResult, Recency, StaleRead};
#[cfg(feature = "cli")]
pub use restore::WriteRefusal;
pub use session::{Options, Session, inputs};
