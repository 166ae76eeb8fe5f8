//! Defines the mutants: named ways in which the simulator can differ from the plain service.
//!
//! A mutant is either a fault, which a suite must catch, or a lawful variant, which a suite must
//! let pass. Each one wraps `service` from outside.
//!
//! The faults are derived from `requirements.yaml`, not from the cases, except for those of a
//! gateway. A behaviour that the suite only warns about is a variant, never a fault.

mod catalogue;
mod context;
mod faults;
mod variants;

#[cfg(test)]
pub mod noise;
#[cfg(test)]
mod tests;

use std::sync::{Arc, LazyLock};

pub use context::Backend;

use super::answer::ServiceAnswer;
use super::patients::Patients;
use super::request::Endpoint;
use super::spelling::Spelling;
use catalogue::Catalogue;
use context::MutantContext;

/// One fault or lawful variant of the simulator.
pub struct Mutant {
    /// The name that `serve --fault` takes.
    pub name: &'static str,
    /// The description that `serve --list-faults` prints.
    pub summary: &'static str,
    pub kind: MutantKind,
    /// The ids of the requirements that a fault breaks beside the one in `kind`.
    pub also: &'static [&'static str],
    /// Whether a single exchange shows the fault to someone who knows neither the earlier calls nor
    /// the signing key.
    pub shows_alone: bool,
    /// Whether the fault shows only on a history of a thousand entries or more.
    pub needs_long_history: bool,
    /// The one endpoint that the mutant applies to, or `None` if it applies to all of them.
    only: Option<Endpoint>,
    /// The other spellings of a call that the simulator serves while this mutant is on.
    spellings: Vec<Spelling>,
    /// Changes the claims of the tokens that the simulator hands out when it starts.
    pub(super) edit_claims: fn(&mut serde_json::Value),
    /// Changes the patients when the simulator starts or is reset.
    prepare: fn(&mut Patients),
    behaviour: Arc<dyn Fn(&mut MutantContext) -> ServiceAnswer + Send + Sync>,
}

/// Whether a mutant is a fault or a lawful variant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MutantKind {
    /// The mutant breaks the requirement whose id in `requirements.yaml` is `breaks`.
    Fault { breaks: &'static str },
    /// The mutant is a fault that shows only after particular calls in a row, or with two calls at
    /// once. It is meant for `explore`, and does not count in a suite's score.
    SequenceFault { breaks: &'static str },
    /// The mutant behaves in a way that the cookbook allows.
    Variant,
}

impl Mutant {
    /// Returns the id of a fault's main requirement, followed by the others that it breaks. The
    /// list is empty for a variant.
    pub fn breaks(&self) -> Vec<&'static str> {
        match self.kind {
            MutantKind::Fault { breaks } | MutantKind::SequenceFault { breaks } => {
                [&[breaks], self.also].concat()
            }
            MutantKind::Variant => Vec::new(),
        }
    }
}

/// Returns every fault and every lawful variant.
pub fn mutants() -> impl Iterator<Item = &'static Mutant> {
    static ALL: LazyLock<Vec<Mutant>> = LazyLock::new(|| {
        let mut catalogue = Catalogue::default();
        faults::add(&mut catalogue);
        variants::add(&mut catalogue);
        catalogue.into_mutants()
    });
    ALL.iter()
}

/// Returns a mutant that cuts every history short. `selftest` puts it before a mutant for which the
/// mandator's 1,500 entries would only cost time. It is not among [`mutants`].
pub fn without_long_history() -> &'static [Mutant] {
    const MAX_ENTRIES: usize = 21;
    static ONLY: LazyLock<Vec<Mutant>> = LazyLock::new(|| {
        let mut catalogue = Catalogue::default();
        catalogue
            .variant("without-long-history")
            .starts_with(|patients| {
                patients
                    .all()
                    .for_each(|(_, it)| it.history.truncate(MAX_ENTRIES));
            });
        catalogue.into_mutants()
    });
    &ONLY
}
