//! Defines the faults, in one file for each topic of `requirements.yaml`.

mod access;
mod consult;
mod errors;
mod gateway;
mod history;
mod sequences;
mod staleness;
mod validation;
mod writes;

use super::Catalogue;

/// One row in a table of similar faults: a part of the name, a part of the summary, and the
/// function that produces the wrong value.
type FaultRow<In, Out> = (&'static str, &'static str, fn(In) -> Out);

pub fn add(all: &mut Catalogue) {
    access::add(all);
    gateway::add(all);
    writes::add(all);
    staleness::add(all);
    consult::add(all);
    history::add(all);
    validation::add(all);
    errors::add(all);
    sequences::add(all);
}
