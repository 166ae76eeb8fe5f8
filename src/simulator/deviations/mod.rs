//! Named ways to differ from the plain service: faults, which a suite must catch, and lawful
//! variants, which it must let pass. Each wraps `service` from outside.

mod access;
mod scene;

use std::sync::LazyLock;

pub use scene::Backend;

use super::answer::Answer;
use scene::Scene;

pub struct Deviation {
    pub name: &'static str,
    pub summary: &'static str,
    pub kind: Kind,
    behaviour: Box<dyn Behaviour>,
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

/// Answers a call in place of the plain service.
trait Behaviour: Fn(&mut Scene) -> Answer + Send + Sync + 'static {}
impl<F: Fn(&mut Scene) -> Answer + Send + Sync + 'static> Behaviour for F {}

pub fn deviations() -> impl Iterator<Item = &'static Deviation> {
    static ALL: LazyLock<Vec<Deviation>> = LazyLock::new(|| {
        let mut catalogue = Catalogue::default();
        access::add(&mut catalogue);
        catalogue.0
    });
    ALL.iter()
}

#[derive(Default)]
struct Catalogue(Vec<Deviation>);

/// A deviation that still lacks its behaviour.
#[must_use]
struct Draft<'a> {
    catalogue: &'a mut Catalogue,
    name: String,
    summary: String,
    kind: Kind,
}

impl Catalogue {
    fn fault(
        &mut self,
        name: impl Into<String>,
        breaks: &'static str,
        summary: impl Into<String>,
    ) -> Draft<'_> {
        self.draft(name.into(), summary.into(), Kind::Fault { breaks })
    }

    fn draft(&mut self, name: String, summary: String, kind: Kind) -> Draft<'_> {
        Draft {
            catalogue: self,
            name,
            summary,
            kind,
        }
    }
}

impl Draft<'_> {
    fn is(self, behaviour: impl Fn(&mut Scene) -> Answer + Send + Sync + 'static) {
        // The catalogue is built once, and lives as long as the process.
        self.catalogue.0.push(Deviation {
            name: self.name.leak(),
            summary: self.summary.leak(),
            kind: self.kind,
            behaviour: Box::new(behaviour),
        });
    }
}
