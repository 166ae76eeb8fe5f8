//! Holds the catalogue of mutants: named ways in which the simulator can differ from the plain
//! service. `serve` and `selftest` use all of it, and scenarios the variants of an answer.
//!
//! A mutant is either a fault, which a suite must catch, or a lawful variant, which a suite must
//! let pass. Each one wraps `service` from outside.
//!
//! The faults are derived from `requirements.yaml`, not from the cases, except for those of a
//! gateway. A behaviour that the suite only warns about is a variant, never a fault.

// `Harness` needs only the variants of an answer, and so only a part of the builder.
#![cfg_attr(not(feature = "cli"), expect(dead_code))]

mod catalogue;
mod context;
mod edit;
#[cfg(feature = "cli")]
mod faults;
mod variants;

#[cfg(test)]
pub mod noise;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

pub use super::backend::{Mutant, MutantKind};
use catalogue::Catalogue;

/// Returns every fault and every lawful variant.
#[cfg(feature = "cli")]
pub fn all() -> impl Iterator<Item = &'static Mutant> {
    static ALL: LazyLock<Catalogue> = LazyLock::new(|| {
        let mut all = Catalogue::default();
        faults::add(&mut all);
        variants::add(&mut all);
        all
    });
    ALL.0.iter()
}

/// Returns the variants that only change how a call is answered, which a scenario can turn on.
pub fn of_answers() -> &'static [Mutant] {
    static ALL: LazyLock<Catalogue> = LazyLock::new(|| {
        let mut all = Catalogue::default();
        variants::add_for_answers(&mut all);
        all
    });
    &ALL.0
}

/// Returns a mutant that cuts every history short. `selftest` puts it before a mutant for which the
/// mandator's 1,500 entries would only cost time. It is not among [`all`].
pub fn without_long_history() -> &'static Mutant {
    const MAX_ENTRIES: usize = 21;
    static MUTANT: LazyLock<Mutant> = LazyLock::new(|| Mutant {
        prepare: |patients| {
            for (_, record) in patients.all() {
                record.history.truncate(MAX_ENTRIES);
            }
        },
        ..Mutant::plain("without-long-history", MutantKind::Variant)
    });
    &MUTANT
}
