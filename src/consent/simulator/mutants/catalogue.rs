//! Provides the builder with which faults and variants are defined.
//!
//! A definition starts with a name (such as `fault` or `variant`), says where it applies (such as
//! `about`, `on` or `when`), and ends with its behaviour (such as `before`, `after` or `edits`).
//! That last call adds it to the catalogue.

use std::sync::Arc;

use serde_json::Value;

use crate::consent::model::Operation;
use crate::consent::simulator::answer::ServiceAnswer;
use crate::consent::simulator::backend::{Mutant, MutantContext, MutantKind};
use crate::consent::simulator::patients::{HistoryEntry, Patients};
use crate::consent::simulator::request::ServiceRequest;
use crate::consent::simulator::spelling::Spelling;

/// The bounds that a closure needs to be stored in the catalogue.
pub trait ThreadSafe: Send + Sync + 'static {}
impl<T: Send + Sync + 'static> ThreadSafe for T {}

/// A closure that changes an answer, or the patients after the service has answered.
pub trait Alter: Fn(&mut MutantContext, &mut ServiceAnswer) + ThreadSafe {}
impl<T: Fn(&mut MutantContext, &mut ServiceAnswer) + ThreadSafe> Alter for T {}

/// A list of mutants, in the order in which they were defined.
#[derive(Default)]
pub struct Catalogue(pub Vec<Mutant>);

/// A mutant that is being defined. Giving it a behaviour adds it to the catalogue.
#[must_use]
pub struct MutantBuilder<'a> {
    catalogue: &'a mut Catalogue,
    mutant: Mutant,
    /// One mutant is made for each item, where `None` is `/health`. Without items, one mutant is
    /// made for all endpoints at once.
    endpoints: Vec<Option<Operation>>,
}

impl Mutant {
    /// Returns a mutant that changes nothing.
    pub(super) fn plain(name: &str, kind: MutantKind) -> Self {
        Self {
            // The leak is harmless: a mutant is built once, and lives as long as the process.
            name: name.to_owned().leak(),
            summary: "",
            kind,
            breaks: Vec::new(),
            shows_alone: kind == MutantKind::Fault,
            needs_long_history: false,
            applies: Arc::new(|_| true),
            routes: Arc::new(|_| false),
            edit_claims: |_| (),
            prepare: |_| (),
            behaviour: Arc::new(|context| context.serve()),
        }
    }
}

impl Catalogue {
    /// Starts a fault that breaks the requirement with the id `breaks`.
    pub fn fault(&mut self, name: &str, breaks: &'static str) -> MutantBuilder<'_> {
        self.builder(name, MutantKind::Fault).also(&[breaks])
    }

    /// Starts a fault whose every answer could be right when taken alone. `selftest` then does not
    /// require `watch` and `explore` to find it.
    pub fn subtle_fault(&mut self, name: &str, breaks: &'static str) -> MutantBuilder<'_> {
        self.fault(name, breaks).subtle_if(true)
    }

    /// Starts a fault that shows only after particular calls in a row, or with two calls at once.
    pub fn sequence_fault(&mut self, name: &str, breaks: &'static str) -> MutantBuilder<'_> {
        self.builder(name, MutantKind::SequenceFault)
            .also(&[breaks])
    }

    /// Starts a lawful variant.
    pub fn variant(&mut self, name: &str) -> MutantBuilder<'_> {
        self.builder(name, MutantKind::Variant)
    }

    fn builder(&mut self, name: &str, kind: MutantKind) -> MutantBuilder<'_> {
        MutantBuilder {
            catalogue: self,
            mutant: Mutant::plain(name, kind),
            endpoints: Vec::new(),
        }
    }
}

impl MutantBuilder<'_> {
    /// Sets the summary. The mutant applies to every endpoint.
    pub fn about(mut self, summary: &str) -> Self {
        self.mutant.summary = summary.to_owned().leak();
        self
    }

    /// Makes one mutant for each of these operations. The operation is put in front of each
    /// mutant's name and summary.
    pub fn on(mut self, operations: &[Operation], summary: &str) -> Self {
        self.endpoints = operations.iter().copied().map(Some).collect();
        self.about(summary)
    }

    pub fn on_all(self, summary: &str) -> Self {
        self.on(&Operation::ALL, summary)
    }

    pub fn on_reads(self, summary: &str) -> Self {
        self.on(&[Operation::Consult, Operation::History], summary)
    }

    pub fn on_writes(self, summary: &str) -> Self {
        self.on(&Operation::WRITES, summary)
    }

    pub fn on_consult(self, summary: &str) -> Self {
        self.on(&[Operation::Consult], summary)
    }

    pub fn on_history(self, summary: &str) -> Self {
        self.on(&[Operation::History], summary)
    }

    /// Limits the mutant to `/health`, which is put in front of its name and summary.
    pub fn on_health(mut self, summary: &str) -> Self {
        self.endpoints = vec![None];
        self.about(summary)
    }

    /// Limits the mutant to the requests that `applies` accepts.
    pub fn when(mut self, applies: impl Fn(&ServiceRequest) -> bool + ThreadSafe) -> Self {
        self.mutant.applies = Arc::new(applies);
        self
    }

    /// Has the simulator serve the spellings that `routes` accepts. It otherwise takes them literally.
    pub fn routing(mut self, routes: impl Fn(Spelling) -> bool + ThreadSafe) -> Self {
        self.mutant.routes = Arc::new(routes);
        self
    }

    /// Has `edit` change the claims of the actors' tokens.
    pub fn with_claims(mut self, edit: fn(&mut Value)) -> Self {
        self.mutant.edit_claims = edit;
        self
    }

    /// Lists other requirements that the fault truly breaks, so that a report may blame them too.
    pub fn also(mut self, requirements: &[&'static str]) -> Self {
        self.mutant.breaks.extend(requirements);
        self
    }

    /// Makes the fault a [`Catalogue::subtle_fault`] if `condition` holds.
    pub fn subtle_if(mut self, condition: bool) -> Self {
        self.mutant.shows_alone = !condition;
        self
    }

    /// Marks a fault that shows only on a history of a thousand entries or more.
    pub fn on_long_history(mut self) -> Self {
        self.mutant.needs_long_history = true;
        self
    }

    /// Has `prepare` change the patients when the simulator starts or is reset.
    pub fn with_patients(mut self, prepare: fn(&mut Patients)) -> Self {
        self.mutant.prepare = prepare;
        self
    }

    /// Ends a mutant whose service is correct, but whose patients start as `prepare` leaves them.
    pub fn starts_with(self, prepare: fn(&mut Patients)) {
        self.with_patients(prepare).add();
    }

    /// Ends a mutant that changes the request before the service sees it.
    pub fn before(self, alter: impl Fn(&mut ServiceRequest) + ThreadSafe) {
        self.answers(move |context| {
            alter(&mut context.request);
            context.serve()
        });
    }

    /// Ends a mutant that changes the answer or the patients after the service has answered.
    pub fn after(self, alter: impl Alter) {
        self.after_if(|_| true, alter);
    }

    /// Ends a mutant as [`Self::after`] does, for only the answers that `applies` accepts.
    pub fn after_if(
        self,
        applies: impl Fn(&ServiceAnswer) -> bool + ThreadSafe,
        alter: impl Alter,
    ) {
        self.answers(move |context| {
            let mut answer = context.serve();
            if applies(&answer) {
                alter(context, &mut answer);
            }
            answer
        });
    }

    pub fn after_success(self, alter: impl Alter) {
        self.after_if(ServiceAnswer::is_success, alter);
    }

    pub fn after_refusal(self, alter: impl Alter) {
        self.after_if(|answer| answer.refusal.is_some(), alter);
    }

    pub fn after_status(self, status: u16, alter: impl Alter) {
        self.after_if(move |answer| answer.status == status, alter);
    }

    pub fn after_code(self, code: &'static str, alter: impl Alter) {
        self.after_if(move |answer| answer.has_code(code), alter);
    }

    /// Ends a mutant that lets the service do its work, and then sends `other` if `applies` accepts
    /// the service's answer.
    pub fn replaces(
        self,
        other: ServiceAnswer,
        applies: impl Fn(&mut MutantContext, &ServiceAnswer) -> bool + ThreadSafe,
    ) {
        self.after(move |context, answer| {
            if applies(context, answer) {
                *answer = other.clone();
            }
        });
    }

    /// Ends a mutant that sends `answer` to the requests that `applies` accepts, which then do not
    /// reach the service.
    pub fn intercepts(
        self,
        answer: ServiceAnswer,
        applies: impl Fn(&mut MutantContext) -> bool + ThreadSafe,
    ) {
        self.answers(move |context| {
            if applies(context) {
                return answer.clone();
            }
            context.serve()
        });
    }

    /// Ends a mutant that edits the JSON body of a successful answer, or each item if the body is a
    /// list.
    pub fn edits(self, edit: impl Fn(&mut Value) + ThreadSafe) {
        self.after_success(move |_, answer| answer.edit_items(&edit));
    }

    /// Ends a mutant that edits each error in the body of a refusal.
    pub fn edits_errors(self, edit: impl Fn(&mut Value) + ThreadSafe) {
        self.after_refusal(move |_, answer| answer.edit_items(&edit));
    }

    /// Ends a mutant that edits the entry which a successful write has added to the history.
    pub fn edits_new_entry(self, edit: fn(&mut HistoryEntry)) {
        self.after_success(move |context, _| {
            if let Some(entry) = context.record().history.front_mut() {
                edit(entry);
            }
        });
    }

    /// Ends a mutant that edits the list of entries in a history answer.
    pub fn edits_entries(self, edit: impl Fn(&mut Vec<HistoryEntry>) + ThreadSafe) {
        self.after_success(move |_, answer| answer.edit_entries(&edit));
    }

    /// Ends a mutant that produces the answer itself. It can call [`MutantContext::serve`] to get
    /// the service's.
    pub fn answers(mut self, behaviour: impl Fn(&mut MutantContext) -> ServiceAnswer + ThreadSafe) {
        self.mutant.behaviour = Arc::new(behaviour);
        self.add();
    }

    /// Adds the mutant as it stands, once for each endpoint. This function is not generic, so that
    /// it is compiled once and not for each mutant.
    pub fn add(self) {
        let Mutant { name, summary, .. } = self.mutant;
        for &only in &self.endpoints {
            let (prefix, subject) = match only {
                Some(operation) => (operation.name(), operation.to_string()),
                None => ("health", "/health".to_owned()),
            };
            let applies = self.mutant.applies.clone();
            self.catalogue.0.push(Mutant {
                name: format!("{prefix}-{name}").leak(),
                summary: format!("{subject} {summary}").leak(),
                applies: Arc::new(move |request| request.operation == only && applies(request)),
                ..self.mutant.clone()
            });
        }
        if self.endpoints.is_empty() {
            self.catalogue.0.push(self.mutant);
        }
    }
}
