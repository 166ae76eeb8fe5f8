//! Tests the partner's software: the rules on its requests, and what it understands of the answers.
//!
//! `scenario` reads the calls of a scenario, and `draw` gives them values from the seed. For each
//! call, `run` stages the simulator and has a `Driver`, such as an `adapter`, ask the software in
//! the words of `protocol`. `judge` has `requests` check what the software sent, `meaning` work out which
//! replies are right for what the simulator really answered, and `compare` hold the reply to those.
//! In `guided`, a person takes the adapter's place. `results` serves both.
//!
//! `incoming`, `memory` and `rules` hold the rules on requests, which `watch` applies too.

mod adapter;
mod assessment;
mod compare;
mod draw;
#[cfg(feature = "cli")]
pub mod guided;
pub mod incoming;
mod judge;
mod meaning;
pub mod memory;
mod protocol;
mod requests;
mod results;
pub mod rules;
mod run;
mod scenario;
mod stage;

#[cfg(test)]
mod tests;

pub use adapter::Adapter;
pub use run::{ClientRun, Options, in_running_order};
pub use scenario::check as check_scenarios;
#[cfg(feature = "cli")]
pub use {assessment::ClientRequirement, scenario::CallFile};
