//! Defines the lawful variants: behaviours that differ from the plain service, but that a suite
//! must let pass.

mod content;
mod environment;
mod gateway;
mod patients;
mod refusals;
mod transport;

use super::Catalogue;

pub fn add(all: &mut Catalogue) {
    // Those that make a run wait come first, so that `selftest` does not end with them.
    environment::add(all);
    refusals::add(all);
    content::add(all);
    gateway::add(all);
    transport::add(all);
    patients::add(all);
}

pub fn add_for_answers(all: &mut Catalogue) {
    content::add(all);
    refusals::add(all);
    transport::add(all);
}
