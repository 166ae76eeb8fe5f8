//! Generates sequences from a seed. Each call is chosen to complete the combination of three calls
//! in a row that has been tried least.

use std::collections::HashMap;

use fastrand::Rng;

use super::sequence::{PlannedCall, Sequence, can_change};
use crate::commands::draft::{INVALID_SSIN_FILTERS, PathSsin, StepDraft};
use crate::consent::judge::presumed_states;
use crate::consent::model::{AnswerKind, Change, Operation, Request, State};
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
const FORGED_TOKENS: [&str; 4] = ["garbage", "altered-signature", "altered-claims", "unsigned"];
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
    pub generated: usize,
}

impl<'a> Generator<'a> {
    pub fn new(target: &'a Target, seed: u64) -> Self {
        let has_patient = |actor: &&str| target.patient_of(actor).is_some();
        let mut random = Rng::with_seed(seed);
        let mut fixed: Vec<_> = presumed_states(target)
            .map(|(actor, _, state)| (actor, state))
            .collect();
        random.shuffle(&mut fixed);
        Self {
            target,
            random,
            changing: CHANGING_ACTORS.into_iter().filter(has_patient).collect(),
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
        let combinations = self.tried.keys();
        let tried = combinations.filter(|[(state, _), ..]| can_change(*state));
        (tried.count(), 2 * CLASSES.len().pow(3))
    }

    /// Returns a sequence of at least one call and at most `max_calls`, or `None` if `max_calls` is
    /// zero or there is no actor.
    pub fn sequence(&mut self, max_calls: usize) -> Option<Sequence> {
        let (actor, start) = self.next_actor()?;
        let length = match max_calls {
            0 => return None,
            _ if can_change(start) => max_calls.min(MAX_CALLS),
            _ => max_calls.min(MAX_CALLS / 2),
        };
        let (mut state, mut transitions, mut calls) = (start, Vec::new(), Vec::new());
        while calls.len() + CLOSING_READS.len() < length {
            let class = self.least_tried(&transitions, state)?;
            let call = self.call(class, actor, state)?;
            transitions.push((state, class));
            if let Some(last) = transitions.last_chunk() {
                *self.tried.entry(*last).or_default() += 1;
            }
            state = call.state_after(state);
            calls.push(call);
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
    fn least_tried(&mut self, transitions: &[Transition], state: State) -> Option<CallClass> {
        let mut classes: Vec<_> = classes_for(state).collect();
        self.random.shuffle(&mut classes);
        let times = |combination: [Transition; 3]| *self.tried.get(&combination).unwrap_or(&0);
        let cost = |class: &CallClass| {
            let (this, after) = ((state, *class), state_after(*class, state));
            let now = transitions.last_chunk().map(|&[a, b]| times([a, b, this]));
            let follow_ups = |&last| -> u32 {
                let counts = classes_for(after).map(|next| times([last, this, (after, next)]));
                counts.sum()
            };
            (now, transitions.last().map(follow_ups))
        };
        classes.into_iter().min_by_key(cost)
    }

    fn call(&mut self, class: CallClass, actor: &str, state: State) -> Option<PlannedCall> {
        Some(match class {
            CallClass::Declare => PlannedCall::Write(Change::Declare),
            CallClass::Revoke => PlannedCall::Write(Change::Revoke),
            CallClass::Consult => PlannedCall::Consult,
            CallClass::WholeHistory => PlannedCall::History(None),
            CallClass::Page => PlannedCall::History(self.random.choice(PAGE_SIZES)),
            CallClass::InvalidPageSize => {
                let size = self.random.choice([0, -1, -1500])?;
                let step = StepDraft::new(Operation::History, AnswerKind::PageSizeInvalid);
                refused(step.with_query(Request::PAGE_SIZE, size))
            }
            CallClass::InvalidSsin => {
                let operation = self.operation(state)?;
                let (filter, answer) = self.random.choice(INVALID_SSIN_FILTERS)?;
                refused(StepDraft::new(operation, answer).for_patient(PathSsin::Invalid(filter)))
            }
            CallClass::Denied => self.denied(actor, state)?,
            CallClass::UnusualChange if state == State::Revoked && self.random.u8(..4) > 0 => {
                PlannedCall::Race
            }
            CallClass::UnusualChange => PlannedCall::InvalidCard,
        })
    }

    /// Picks a random call that must be refused because of who makes it.
    fn denied(&mut self, actor: &str, state: State) -> Option<PlannedCall> {
        let operation = self.operation(state)?;
        let patient = |actor: &str| self.target.patient_of(actor);
        let step = |answer| StepDraft::new(operation, answer);
        let mut calls = vec![refused(step(AnswerKind::NoToken).with_token("none"))];
        for token in FORGED_TOKENS {
            calls.push(refused(step(AnswerKind::ForgedToken).with_token(token)));
        }
        for other in &self.changing {
            if patient(other) != patient(actor) {
                let other = PathSsin::PatientOf(other);
                calls.push(refused(step(AnswerKind::OtherPatient).for_patient(other)));
            }
        }
        let no_role = || step(AnswerKind::NoRole).lacking_role();
        for other in self.configured(&WITHOUT_ROLE) {
            calls.push(refused(no_role().with_token(other)));
        }
        if can_change(state) {
            if self.target.actors.contains_key("professional") {
                calls.push(PlannedCall::ByProfessional);
            }
            // These call for their own patients, so that the missing role or card number is the
            // only reason to refuse them.
            if patient("outsider").is_some() {
                calls.push(refused(no_role().by("outsider")));
            }
            if patient("professional").is_some() && operation.change().is_some() {
                calls.push(refused(step(AnswerKind::CardRequired).by("professional")));
            }
        }
        calls.extend(self.health().map(refused));
        self.random.choice(calls)
    }

    /// Picks a random call that `/health` must refuse.
    fn health(&mut self) -> Option<StepDraft> {
        let closed = StepDraft::new(None, AnswerKind::HealthClosed).lacking_role();
        let mut steps = vec![closed.clone().with_token("none")];
        for actor in self.configured(&["citizen", "outsider"]) {
            steps.push(closed.clone().with_token(actor));
        }
        if self.target.actors.contains_key("monitor") {
            let step = StepDraft::new(None, AnswerKind::HealthForged).by("monitor");
            steps.push(step.with_token("altered-signature"));
        }
        self.random.choice(steps)
    }

    /// Picks a random operation for a call that must be refused. It never picks a declaration for a
    /// patient who never consented, because a defective service might carry it out, and that cannot be
    /// undone.
    fn operation(&mut self, state: State) -> Option<Operation> {
        let mut operations = Operation::ALL.to_vec();
        if state == State::NeverGiven {
            operations.retain(|operation| *operation != Operation::Declare);
        }
        self.random.choice(operations)
    }

    fn configured(&self, actors: &[&'static str]) -> impl Iterator<Item = &'static str> {
        let actors = actors.iter().copied();
        actors.filter(|actor| self.target.actors.contains_key(*actor))
    }
}

fn refused(step: StepDraft) -> PlannedCall {
    PlannedCall::Refused(Box::new(step))
}

/// Returns the first item of the queue, and moves it to the end.
fn take_turn<T: Copy>(queue: &mut [T]) -> Option<T> {
    let first = *queue.first()?;
    queue.rotate_left(1);
    Some(first)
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
    use crate::results::ssin::Ssin;
    use crate::transport::config::{Actor, BaseUrl, Secret, TokenSource};

    fn target(actors: &[(&str, &str)]) -> Target {
        let mut target = Target::new(BaseUrl::parse("http://127.0.0.1:1").unwrap());
        for (name, ssin) in actors {
            let token = TokenSource::Value(Secret::new("unused".to_owned()));
            let actor = Actor {
                patient: Ssin::parse(ssin).ok(),
                token: Some(token),
                ..Actor::default()
            };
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
            for step in sequence.to_case().steps {
                assert_ne!(step.operation, Some(Operation::Declare));
                let mut named = [step.actor, step.token].into_iter().flatten();
                assert!(named.all(|name| name == "none" || FORGED_TOKENS.contains(&name)));
            }
        }
    }
}
