//! The faults, a file for each topic of `requirements.yaml`.

mod access;
mod consult;
mod errors;
mod history;
mod sequences;
mod staleness;
mod validation;
mod writes;

use super::Catalogue;

/// A row of a family of faults: part of the name, part of the summary, and what goes wrong.
type Mistake<In, Out> = (&'static str, &'static str, fn(In) -> Out);

pub fn add(all: &mut Catalogue) {
    access::add(all);
    writes::add(all);
    staleness::add(all);
    consult::add(all);
    history::add(all);
    validation::add(all);
    errors::add(all);
    sequences::add(all);
}
