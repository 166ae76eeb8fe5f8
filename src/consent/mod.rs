//! Knows the Consent service: what it must do, whether it did, and how to play it.
//!
//! `model` says what follows from earlier calls. `judge` checks an exchange against the model and
//! the contract. `simulator` plays the service, and `connected` opens a session that has the judge.
//! `client` tests the other side, which is the partner's software.

pub mod client;
pub mod connected;
pub mod judge;
pub mod model;
pub mod simulator;
