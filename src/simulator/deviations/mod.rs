//! Named ways to differ from the plain service: faults, which a suite must catch, and lawful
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

pub struct Deviation {
    pub name: &'static str,
    pub summary: &'static str,
    pub kind: Kind,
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

pub fn deviations() -> impl Iterator<Item = &'static Deviation> {
    static ALL: LazyLock<Vec<Deviation>> = LazyLock::new(|| {
        let mut catalogue = Catalogue::default();
        faults::add(&mut catalogue);
        variants::add(&mut catalogue);
        catalogue.into_deviations()
    });
    ALL.iter()
}
