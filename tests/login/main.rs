//! Tests logging in, staying logged in and keeping secrets, against the simulator and mock
//! providers.

#[path = "../support/mod.rs"]
mod support;

mod answers;
mod browser;
mod clients;
mod exchange;
mod fixture;
mod outages;
mod refresh;
mod secrets;
mod token_files;
