//! Generates sequences from a seed. Each call is chosen to complete the combination of three calls
//! in a row that has been tried least.

use std::collections::HashMap;

use fastrand::Rng;

use super::calls::{PlannedCall, Sequence};
use crate::commands::draft::INVALID_SSIN_FILTERS;
use crate::consent::judge::presumed_states;
use crate::consent::model::{AnswerKind, Change, Operation, State};
use crate::transport::config::Target;

/// The most calls in a sequence. It is long enough to spend little on set-up, and short enough to
/// shrink quickly.
const MAX_CALLS: usize = 40;
/// Every sequence ends with these reads, so that no change goes unchecked.
const CLOSING_READS: [PlannedCall; 2] = [PlannedCall::Consult, PlannedCall::History(None)];
/// A patient whose consent cannot change has little to show, so such patients get one sequence in
/// this many.
const FIXED_STATE_INTERVAL: usize = 12;

/// The actors whose patient's consent may be declared and revoked.
const CHANGING_ACTORS: [&str; 3] = ["citizen", "parent", "mandatary"];
/// The actors whose token lacks the `rest-access` role.
const WITHOUT_ROLE: [&str; 2] = ["outsider", "monitor"];
const INVALID_TOKENS: [&str; 5] = [
    "none",
    "garbage",
    "altered-signature",
    "altered-claims",
    "unsigned",
];
const PAGE_SIZES: [i32; 8] = [1, 1, 2, 2, 2, 3, 5, 50];

/// A class of calls that count as the same when combinations are counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum CallClass {
    Declare,
    Revoke,
    Consult,
    WholeHistory,
    Page,
    InvalidPageSize,
    InvalidSsin,
    /// The call must be refused because of who makes it.
    Denied,
    /// The call is a race of two declarations, or a change with an invalid card number.
    UnusualChange,
}

const CLASSES: [CallClass; 9] = [
    CallClass::Declare,
    CallClass::Revoke,
    CallClass::Consult,
    CallClass::WholeHistory,
    CallClass::Page,
    CallClass::InvalidPageSize,
    CallClass::InvalidSsin,
    CallClass::Denied,
    CallClass::UnusualChange,
];

/// The patient's state before a call, and the class of that call.
type Transition = (State, CallClass);

/// Produces sequences for the configured actors. The same seed and actors give the same sequences.
pub struct Generator<'a> {
    target: &'a Target,
    random: Rng,
    /// The queue of configured actors whose patient's consent may change.
    changing: Vec<&'static str>,
    /// The queue of configured actors whose patient must stay in one state, each with that state.
    fixed: Vec<(&'static str, State)>,
    /// How often each combination of three calls in a row has been generated.
    tried: HashMap<[Transition; 3], u32>,
    /// The number of sequences that have been asked for.
    generated: usize,
}

impl<'a> Generator<'a> {
    pub fn new(target: &'a Target, seed: u64) -> Self {
        let has = |actor: &str| target.patient_of(actor).is_some();
        let mut random = Rng::with_seed(seed);
        let mut fixed: Vec<_> = presumed_states(target)
            .map(|(actor, _, state)| (actor, state))
            .collect();
        random.shuffle(&mut fixed);
        Self {
            target,
            random,
            changing: CHANGING_ACTORS.into_iter().filter(|it| has(it)).collect(),
            fixed,
            tried: HashMap::new(),
            generated: 0,
        }
    }

    /// Returns the configured actors that a sequence may need. The list is empty if no actor has a
    /// patient to explore.
    pub fn actors(&self) -> Vec<&'static str> {
        let mut actors = self.changing.clone();
        actors.extend(self.fixed.iter().map(|(actor, _)| actor));
        if !actors.is_empty() {
            actors.extend(self.configured(&WITHOUT_ROLE));
            actors.extend(self.configured(&["professional"]));
        }
        actors
    }

    /// Returns how many combinations of three calls were generated for a consent that can change,
    /// and how many such combinations exist.
    pub fn coverage(&self) -> (usize, usize) {
        let tried = self
            .tried
            .keys()
            .filter(|[(state, _), ..]| can_change(*state));
        (tried.count(), 2 * CLASSES.len().pow(3))
    }

    /// Returns a sequence of at least one call and at most `max_calls`, or `None` if `max_calls` is
    /// zero or there is no actor.
    pub fn sequence(&mut self, max_calls: usize) -> Option<Sequence> {
        let (actor, start) = self.next_actor().filter(|_| max_calls > 0)?;
        let length = max_calls.min(if can_change(start) {
            MAX_CALLS
        } else {
            MAX_CALLS / 2
        });
        let (mut state, mut transitions, mut calls) = (start, Vec::new(), Vec::new());
        while calls.len() + CLOSING_READS.len() < length {
            let class = self.least_tried(&transitions, state);
            let call = self.call(class, actor, state);
            transitions.push((state, class));
            if let Some(last) = transitions.last_chunk() {
                *self.tried.entry(*last).or_default() += 1;
            }
            calls.push(call);
            state = call.state_after(state);
        }
        calls.extend(CLOSING_READS);
        calls.truncate(length);
        Some(Sequence {
            actor,
            start,
            calls,
        })
    }

    fn next_actor(&mut self) -> Option<(&'static str, State)> {
        self.generated += 1;
        // The first such turn is the third sequence, so that a short run reaches these patients
        // too.
        let is_fixed_turn = self.generated % FIXED_STATE_INTERVAL == 3 && !self.fixed.is_empty();
        if is_fixed_turn || self.changing.is_empty() {
            return take_turn(&mut self.fixed);
        }
        let actor = take_turn(&mut self.changing)?;
        let start = if self.random.bool() {
            State::Given
        } else {
            State::Revoked
        };
        Some((actor, start))
    }

    /// Returns the class that completes the least tried combination. A tie goes to the class whose
    /// follow-ups have been tried least, and is then broken at random.
    fn least_tried(&mut self, transitions: &[Transition], state: State) -> CallClass {
        let mut classes: Vec<_> = classes_for(state).collect();
        self.random.shuffle(&mut classes);
        let times =
            |transitions: [Transition; 3]| self.tried.get(&transitions).copied().unwrap_or(0);
        let cost = |class: &CallClass| {
            let (this, after) = ((state, *class), state_after(*class, state));
            let now = transitions.last_chunk().map(|&[a, b]| times([a, b, this]));
            let next = |&last| {
                classes_for(after)
                    .map(|it| times([last, this, (after, it)]))
                    .sum::<u32>()
            };
            (now, transitions.last().map(next))
        };
        classes
            .into_iter()
            .min_by_key(cost)
            .unwrap_or(CallClass::Consult)
    }

    fn call(&mut self, class: CallClass, actor: &str, state: State) -> PlannedCall {
        let call = match class {
            CallClass::Declare => Some(PlannedCall::Write(Change::Declare)),
            CallClass::Revoke => Some(PlannedCall::Write(Change::Revoke)),
            CallClass::Consult => Some(PlannedCall::Consult),
            CallClass::WholeHistory => Some(PlannedCall::History(None)),
            CallClass::Page => Some(PlannedCall::History(self.random.choice(PAGE_SIZES))),
            CallClass::InvalidPageSize => {
                Some(PlannedCall::History(self.random.choice([0, -1, -1500])))
            }
            CallClass::InvalidSsin => {
                let operation = self.operation(state);
                self.random
                    .choice(INVALID_SSIN_FILTERS)
                    .map(|it| PlannedCall::InvalidSsin(operation, it))
            }
            CallClass::Denied => self.denied(actor, state),
            CallClass::UnusualChange if state == State::Revoked && self.random.u8(..4) > 0 => {
                Some(PlannedCall::Race)
            }
            CallClass::UnusualChange => Some(PlannedCall::InvalidCard),
        };
        call.unwrap_or(PlannedCall::Consult)
    }

    /// Picks a random call that must be refused because of who makes it.
    fn denied(&mut self, actor: &str, state: State) -> Option<PlannedCall> {
        let operation = self.operation(state);
        let patient = |actor: &str| self.target.patient_of(actor);
        let others = self
            .changing
            .iter()
            .filter(|other| patient(other) != patient(actor));
        let mut calls =
            Vec::from(INVALID_TOKENS.map(|it| PlannedCall::InvalidToken(operation, it)));
        calls.extend(others.map(|other| PlannedCall::OtherPatient(operation, other)));
        calls.extend(
            self.configured(&WITHOUT_ROLE)
                .map(|it| PlannedCall::WithoutRole(operation, it)),
        );
        if can_change(state) {
            calls.extend(
                self.configured(&["professional"])
                    .map(|_| PlannedCall::ByProfessional),
            );
            calls.extend(self.by_other_actors(operation));
        }
        calls.extend(self.health());
        self.random.choice(calls)
    }

    /// Returns calls that the outsider and the professional make for their own patients, so that
    /// the missing role or card number is the only reason to refuse them.
    fn by_other_actors(&self, operation: Operation) -> impl Iterator<Item = PlannedCall> {
        let is_write = operation.change().is_some();
        let actors = [
            Some(("outsider", AnswerKind::NoRole)),
            is_write.then_some(("professional", AnswerKind::CardRequired)),
        ];
        let has_patient = |actor: &str| self.target.patient_of(actor).is_some();
        let actors = actors
            .into_iter()
            .flatten()
            .filter(move |it| has_patient(it.0));
        actors.map(move |(actor, answer)| PlannedCall::OwnPatient(operation, actor, answer))
    }

    fn health(&mut self) -> Option<PlannedCall> {
        let mut calls = vec![PlannedCall::Health("none")];
        calls.extend(
            self.configured(&["citizen", "outsider"])
                .map(PlannedCall::Health),
        );
        calls.extend(
            self.configured(&["monitor"])
                .map(|_| PlannedCall::ForgedHealth("altered-signature")),
        );
        self.random.choice(calls)
    }

    /// Picks a random operation for a call that must be refused. It never picks a declaration for a
    /// patient who never consented, because a faulty service might carry it out, and that cannot be
    /// undone.
    fn operation(&mut self, state: State) -> Operation {
        let may_try = |it: &Operation| state != State::NeverGiven || *it != Operation::Declare;
        let operations: Vec<_> = Operation::ALL.into_iter().filter(may_try).collect();
        self.random.choice(operations).unwrap_or(Operation::Consult)
    }

    fn configured(&self, actors: &[&'static str]) -> impl Iterator<Item = &'static str> {
        let actors = actors.iter().copied();
        actors.filter(|actor| self.target.actors.contains_key(*actor))
    }
}

/// Returns the first item of the queue, and moves it to the end.
fn take_turn<T: Copy>(queue: &mut [T]) -> Option<T> {
    let first = *queue.first()?;
    queue.rotate_left(1);
    Some(first)
}

fn can_change(state: State) -> bool {
    matches!(state, State::Given | State::Revoked)
}

fn classes_for(state: State) -> impl Iterator<Item = CallClass> {
    CLASSES.into_iter().filter(move |class| match class {
        CallClass::Declare => state != State::NeverGiven,
        CallClass::UnusualChange => can_change(state),
        _ => true,
    })
}

fn state_after(class: CallClass, state: State) -> State {
    let call = match class {
        CallClass::Declare => PlannedCall::Write(Change::Declare),
        CallClass::Revoke => PlannedCall::Write(Change::Revoke),
        CallClass::UnusualChange => PlannedCall::InvalidCard,
        _ => PlannedCall::Consult,
    };
    call.state_after(state)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::commands::explore::script;
    use crate::results::ssin::Ssin;
    use crate::transport::config::{Actor, BaseUrl, Secret, TokenSource};

    fn target(actors: &[(&str, &str)]) -> Target {
        let mut target = Target::new(BaseUrl::parse("http://127.0.0.1:1").unwrap());
        for (name, ssin) in actors {
            let token = TokenSource::Value(Secret::new("unused".to_owned()));
            let actor = Actor::new(Ssin::parse(ssin).ok(), Some(token));
            target.actors.insert((*name).to_owned(), actor);
        }
        target
    }

    fn sequences(generator: &mut Generator, mut steps: usize) -> Vec<Sequence> {
        let next = || {
            let sequence = generator.sequence(steps)?;
            steps -= sequence.calls.len();
            Some(sequence)
        };
        std::iter::from_fn(next).collect()
    }

    #[test]
    fn three_thousand_steps_try_every_three_calls_in_a_row() {
        let target = target(&[("citizen", "85073003328"), ("newcomer", "75060898009")]);
        for seed in 0..20 {
            let mut generator = Generator::new(&target, seed);
            sequences(&mut generator, 3000);
            assert_eq!(generator.coverage(), (1458, 1458), "seed {seed}");
        }
    }

    #[test]
    fn the_seed_decides_the_sequences() {
        let target = target(&[("citizen", "85073003328")]);
        let generated = |seed| sequences(&mut Generator::new(&target, seed), 100);
        assert_eq!(generated(1), generated(1));
        assert_ne!(generated(1), generated(2));
    }

    #[test]
    fn a_newcomer_never_declares_and_no_absent_actor_is_named() {
        let target = target(&[("newcomer", "75060898009")]);
        let generated = sequences(&mut Generator::new(&target, 1), 2000);
        assert_eq!(generated.len(), 100);
        for sequence in generated {
            for step in script::case(&sequence).steps {
                assert_ne!(step.operation, Some(Operation::Declare));
                let mut named = [step.actor, step.token].into_iter().flatten();
                assert!(named.all(|it| INVALID_TOKENS.contains(&it)));
            }
        }
    }
}
