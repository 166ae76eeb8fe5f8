//! Mutants are named ways to differ from the plain service: faults, which a suite must catch, and lawful
//! variants, which it must let pass. Each wraps `service` from outside.
//!
//! The faults come from `requirements.yaml`, not from the cases. What the suite only warns about
//! is a variant, never a fault.

mod catalogue;
mod faults;
mod scene;
mod variants;

#[cfg(test)]
mod tests;

use std::sync::{Arc, LazyLock};

pub use scene::Backend;

use super::answer::Answer;
use super::call::Endpoint;
use super::patients::Patients;
use catalogue::Catalogue;
use scene::Scene;

pub struct Mutant {
    pub name: &'static str,
    pub summary: &'static str,
    pub kind: Kind,
    /// The requirements that a fault breaks beside the one in `kind`.
    pub also: &'static [&'static str],
    /// One exchange shows the fault to someone who knows neither the earlier calls nor the signing key.
    pub shows_alone: bool,
    /// It shows only on a history of a thousand entries or more.
    pub needs_long_history: bool,
    /// Calls to any other endpoint get the plain service.
    only: Option<Endpoint>,
    prepare: fn(&mut Patients),
    behaviour: Arc<dyn Fn(&mut Scene) -> Answer + Send + Sync>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// `breaks` is an id in `requirements.yaml`.
    Fault { breaks: &'static str },
    /// Shows only after particular calls in a row, or at once. It is there for `explore`.
    SequenceFault { breaks: &'static str },
    /// A reading that the cookbook allows.
    Variant,
}

impl Mutant {
    /// The requirement that a fault is about, then those that it breaks as well. Empty for a variant.
    pub fn breaks(&self) -> Vec<&'static str> {
        match self.kind {
            Kind::Fault { breaks } | Kind::SequenceFault { breaks } => {
                [&[breaks], self.also].concat()
            }
            Kind::Variant => Vec::new(),
        }
    }
}

pub fn mutants() -> impl Iterator<Item = &'static Mutant> {
    static ALL: LazyLock<Vec<Mutant>> = LazyLock::new(|| {
        let mut catalogue = Catalogue::default();
        faults::add(&mut catalogue);
        variants::add(&mut catalogue);
        catalogue.into_mutants()
    });
    ALL.iter()
}

/// Goes before other mutants, where the mandator's 1,500 entries would only cost time. It is in no list.
pub fn without_long_history() -> &'static [Mutant] {
    const ENTRIES_KEPT: usize = 21;
    static ONLY: LazyLock<Vec<Mutant>> = LazyLock::new(|| {
        let mut catalogue = Catalogue::default();
        catalogue
            .variant("without-long-history")
            .starts_with(|patients| {
                patients
                    .all()
                    .for_each(|(_, it)| it.history.truncate(ENTRIES_KEPT));
            });
        catalogue.into_mutants()
    });
    &ONLY
}
