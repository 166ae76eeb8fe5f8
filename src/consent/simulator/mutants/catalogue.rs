//! The builder with which faults and variants are defined.
//!
//! A definition starts with a name (`fault`, `sequence_fault` or `variant`), says where it applies
//! (`on`, `on_health` or `about`), and ends with its behaviour (such as `before`, `after` or
//! `edits`). That last call adds it to the catalogue.

use std::sync::Arc;

use serde_json::Value;

use super::{Mutant, MutantContext, MutantKind};
use crate::consent::model::Operation;
use crate::consent::simulator::answer::ServiceAnswer;
use crate::consent::simulator::patients::{HistoryEntry, Patients};
use crate::consent::simulator::request::{Endpoint, ServiceRequest};
use crate::consent::simulator::spelling::Spelling;

/// The bounds that a closure needs to be stored in the catalogue.
pub trait ThreadSafe: Send + Sync + 'static {}
impl<T: Send + Sync + 'static> ThreadSafe for T {}

/// The list of mutants while it is being built.
#[derive(Default)]
pub struct Catalogue(Vec<Mutant>);

/// A mutant that is being defined. Giving it a behaviour adds it to the catalogue.
#[must_use]
pub struct MutantBuilder<'a> {
    catalogue: &'a mut Catalogue,
    name: String,
    summary: String,
    kind: MutantKind,
    also: &'static [&'static str],
    shows_alone: bool,
    needs_long_history: bool,
    endpoints: Vec<Option<Endpoint>>,
    spellings: Vec<Spelling>,
    edit_claims: fn(&mut Value),
    prepare: fn(&mut Patients),
}

impl Catalogue {
    /// Starts a fault that breaks the requirement with the id `breaks`.
    pub fn fault(&mut self, name: &str, breaks: &'static str) -> MutantBuilder<'_> {
        self.builder(name, MutantKind::Fault { breaks })
    }

    /// Starts a fault that shows only after particular calls in a row, or with two calls at once.
    pub fn sequence_fault(&mut self, name: &str, breaks: &'static str) -> MutantBuilder<'_> {
        self.builder(name, MutantKind::SequenceFault { breaks })
    }

    /// Starts a lawful variant.
    pub fn variant(&mut self, name: &str) -> MutantBuilder<'_> {
        self.builder(name, MutantKind::Variant)
    }

    pub fn into_mutants(self) -> Vec<Mutant> {
        self.0
    }

    fn builder(&mut self, name: &str, kind: MutantKind) -> MutantBuilder<'_> {
        MutantBuilder {
            catalogue: self,
            name: name.to_owned(),
            summary: String::new(),
            kind,
            also: &[],
            shows_alone: matches!(kind, MutantKind::Fault { .. }),
            needs_long_history: false,
            endpoints: vec![None],
            spellings: Vec::new(),
            edit_claims: |_| (),
            prepare: |_| (),
        }
    }
}

impl MutantBuilder<'_> {
    /// Sets the summary. Without `on` or `on_health`, the mutant applies to every endpoint.
    pub fn about(mut self, summary: &str) -> Self {
        summary.clone_into(&mut self.summary);
        self
    }

    /// Makes one mutant for each of these operations. The operation is put in front of each
    /// mutant's name and summary.
    pub fn on(mut self, operations: &[Operation], summary: &str) -> Self {
        let endpoints = operations.iter().copied().map(Endpoint::Patient);
        self.endpoints = endpoints.map(Some).collect();
        self.about(summary)
    }

    /// Limits the mutant to `/health`, which is put in front of its name and summary.
    pub fn on_health(mut self, summary: &str) -> Self {
        self.endpoints = vec![Some(Endpoint::Health)];
        self.about(summary)
    }

    /// Has the simulator serve calls in these spellings, which it otherwise takes literally.
    pub fn routing(mut self, spellings: &[Spelling]) -> Self {
        self.spellings = spellings.to_vec();
        self
    }

    /// Has `edit` change the claims of the actors' tokens.
    pub fn with_claims(mut self, edit: fn(&mut Value)) -> Self {
        self.edit_claims = edit;
        self
    }

    /// Lists other requirements that the fault truly breaks, so that a report may blame them too.
    pub fn also(mut self, requirements: &'static [&'static str]) -> Self {
        self.also = requirements;
        self
    }

    /// Marks a fault whose every answer could be right when taken alone. `selftest` then does not
    /// require `watch` and `explore` to find it.
    pub fn not_shown_alone(self) -> Self {
        self.not_shown_alone_if(true)
    }

    pub fn not_shown_alone_if(mut self, condition: bool) -> Self {
        self.shows_alone = !condition;
        self
    }

    /// Marks a fault that shows only on a history of a thousand entries or more.
    pub fn on_long_history(mut self) -> Self {
        self.needs_long_history = true;
        self
    }

    /// Ends a mutant whose service is correct, but whose patients start as `prepare` leaves them.
    pub fn starts_with(self, prepare: fn(&mut Patients)) {
        self.with_patients(prepare)
            .answers(|context| context.serve());
    }

    /// Has `prepare` change the patients when the simulator starts or is reset.
    pub fn with_patients(mut self, prepare: fn(&mut Patients)) -> Self {
        self.prepare = prepare;
        self
    }

    /// Ends a mutant that changes the request before the service sees it.
    pub fn before(self, alter: impl Fn(&mut ServiceRequest) + ThreadSafe) {
        self.answers(move |context| {
            alter(&mut context.request);
            context.serve()
        });
    }

    /// Ends a mutant that changes the answer or the patients after the service has answered.
    pub fn after(self, alter: impl Fn(&mut MutantContext, &mut ServiceAnswer) + ThreadSafe) {
        self.after_if(|_| true, alter);
    }

    /// Ends a mutant as [`Self::after`] does, for only the answers that `applies` accepts.
    pub fn after_if(
        self,
        applies: impl Fn(&ServiceAnswer) -> bool + ThreadSafe,
        alter: impl Fn(&mut MutantContext, &mut ServiceAnswer) + ThreadSafe,
    ) {
        self.answers(move |context| {
            let mut answer = context.serve();
            if applies(&answer) {
                alter(context, &mut answer);
            }
            answer
        });
    }

    /// Ends a mutant as [`Self::after`] does, for only the answers with a 2xx status.
    pub fn after_success(
        self,
        alter: impl Fn(&mut MutantContext, &mut ServiceAnswer) + ThreadSafe,
    ) {
        self.after_if(ServiceAnswer::is_success, alter);
    }

    /// Ends a mutant that edits the JSON body of a successful answer, or each item if the body is a
    /// list.
    pub fn edits(self, edit: impl Fn(&mut Value) + ThreadSafe) {
        self.after_success(move |_, answer| answer.edit_items(&edit));
    }

    /// Ends a mutant that edits the list of entries in a history answer.
    pub fn edits_entries(self, edit: impl Fn(&mut Vec<HistoryEntry>) + ThreadSafe) {
        self.after_success(move |_, answer| answer.edit_entries(&edit));
    }

    /// Ends a mutant that produces the answer itself. It can call [`MutantContext::serve`] to get
    /// the service's.
    pub fn answers(self, behaviour: impl Fn(&mut MutantContext) -> ServiceAnswer + ThreadSafe) {
        self.add(Arc::new(behaviour));
    }

    /// Adds one mutant for each endpoint. This function is not generic, so that it is compiled once
    /// and not for each mutant.
    fn add(self, behaviour: Arc<dyn Fn(&mut MutantContext) -> ServiceAnswer + Send + Sync>) {
        for only in self.endpoints {
            let (name_start, summary_start) = match only {
                Some(Endpoint::Patient(it)) => (format!("{}-", it.name()), format!("{it} ")),
                Some(Endpoint::Health) => ("health-".into(), "/health ".into()),
                None => Default::default(),
            };
            // Leaking the texts is harmless, because the catalogue is built once and lives as long
            // as the process.
            self.catalogue.0.push(Mutant {
                name: (name_start + &self.name).leak(),
                summary: (summary_start + &self.summary).leak(),
                kind: self.kind,
                also: self.also,
                shows_alone: self.shows_alone,
                needs_long_history: self.needs_long_history,
                only,
                spellings: self.spellings.clone(),
                edit_claims: self.edit_claims,
                prepare: self.prepare,
                behaviour: behaviour.clone(),
            });
        }
    }
}
