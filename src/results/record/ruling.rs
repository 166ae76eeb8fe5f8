//! Decides from a whole record what is a defect, what is noise, and what cannot be told.

use std::collections::{HashMap, HashSet};

use indexmap::{IndexMap, IndexSet};

use super::odds::Sample;
use super::{CallKind, Contradiction, Record, Tally, Trouble};
use crate::results::{Verdict, VerdictReason};

/// Trouble is a defect if noise alone would give it in fewer runs than this share.
const DEFECT_CHANCE: f64 = 0.001;
/// Up to this share of runs, it is too unlikely for noise, and too likely to accuse the service.
const UNCLEAR_CHANCE: f64 = 0.01;
/// Fewer troubled calls than this are never a pattern.
const PATTERN: u64 = 3;
/// Trouble in at most this share of the calls is noise, however sure it is that they differ.
const NOISE_RATE: f64 = 0.05;
/// A defective call fails at least this many times as often as the others.
const FAR_MORE: f64 = 3.0;
/// A contradiction is a defect once this many tries at one case have met it. Another tester may
/// well come in at the same step two or three times.
const REPEATS: usize = 4;
/// With more unexplained contradictions than this, a patient is so busy that even a repeated one
/// may be chance.
const BUSY: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ruling {
    Noise,
    Unclear,
    Defect,
}

/// The rulings on one record.
pub struct Rulings<'a> {
    troubles: IndexMap<(&'a CallKind, Trouble), Ruling>,
    /// The ids of the contradictions that are defects.
    proven: HashSet<&'a str>,
    /// The actors whose patient others keep changing.
    busy: HashSet<&'a str>,
}

/// Calls are compared in three groupings, since a defect may be as narrow as one step of a
/// case, or as wide as an operation.
#[derive(Clone, Copy, PartialEq)]
enum Grouping {
    Variant,
    Answer,
    Operation,
}

/// What speaks for one contradiction being a defect.
#[derive(Clone)]
struct Evidence<'a> {
    first: &'a Contradiction,
    tries: usize,
    /// The history has shown that nobody else changed the patient.
    rules_out_others: bool,
}

type GroupKey<'a> = (&'a str, Option<&'a str>, Option<&'a str>);

impl Record {
    pub fn rulings(&self) -> Rulings<'_> {
        let mut rulings = self.rulings_on_contradictions();
        for trouble in Trouble::ALL {
            for (call, ruling) in self.rule_on(trouble) {
                rulings.troubles.insert((call, trouble), ruling);
            }
        }
        rulings
    }

    /// Returns whether one of these deviation ids belongs to a contradiction that is a defect.
    pub fn has_proven<'i>(&self, ids: impl IntoIterator<Item = &'i String>) -> bool {
        self.rulings_on_contradictions().is_proven(ids)
    }

    /// Returns why the record keeps a run from passing. `limits_noise` says that much noise does so
    /// too. That is for a command which does not make each disturbed call again.
    pub fn verdict_reasons(&self, limits_noise: bool) -> Vec<VerdictReason> {
        let (mut unclear, mut disturbed) = (IndexSet::new(), self.unanswered);
        for ((call, trouble), ruling) in self.rulings().troubles {
            if ruling == Ruling::Unclear {
                unclear.insert(&call.operation);
            }
            if ruling != Ruling::Defect {
                disturbed = disturbed.saturating_add(self.count(call, trouble));
            }
        }
        let mut reasons = Vec::new();
        for operation in unclear {
            reasons.push(Verdict::Incomplete.because(format!(
                "`{operation}` failed more than other calls, but too seldom to tell a fault from noise."
            )));
        }
        let calls = self.calls.values().map(Tally::calls);
        let calls = calls.fold(self.unanswered, u64::saturating_add);
        if limits_noise && disturbed > PATTERN && disturbed as f64 > NOISE_RATE * calls as f64 {
            reasons.push(Verdict::Incomplete.because(format!(
                "{disturbed} of {calls} calls met an error of the environment, which is more than 1 in 20."
            )));
        }
        reasons
    }

    /// Returns how many calls of this operation had trouble that is a defect.
    #[cfg(feature = "cli")]
    pub fn defective_calls(&self, operation: &str) -> u64 {
        let rulings = self.rulings();
        let defects = rulings.defects();
        let own = defects.filter(|(call, _)| call.operation == operation);
        own.map(|(call, trouble)| self.count(call, trouble)).sum()
    }

    fn count(&self, call: &CallKind, trouble: Trouble) -> u64 {
        let tally = self.calls.get(call);
        tally.map_or(0, |tally| tally.troubles[trouble as usize].calls)
    }

    /// Rules on each kind of call that had this trouble. Narrow groups come first, and a defect then
    /// leaves the comparison, so that it does not make a stray error beside it look like a defect too.
    fn rule_on(&self, trouble: Trouble) -> IndexMap<&CallKind, Ruling> {
        let calls = self.calls.keys();
        let troubled = calls.filter(|call| self.count(call, trouble) > 0);
        let mut rulings: IndexMap<_, _> = troubled.map(|call| (call, Ruling::Noise)).collect();
        if rulings.is_empty() {
            return rulings;
        }
        // Calls that always fail say nothing about the noise, and several would excuse each other.
        let mut not_noise = HashSet::new();
        for (call, tally) in &self.calls {
            if tally.answered == 0 && tally.sample(trouble).troubled >= PATTERN {
                not_noise.insert(Grouping::Answer.key(call));
            }
        }
        let mut defective = HashSet::new();
        for grouping in [Grouping::Variant, Grouping::Answer, Grouping::Operation] {
            // For each group: its own tally, and its share of the noise.
            let mut groups: HashMap<GroupKey<'_>, (Tally, Sample)> = HashMap::new();
            let mut noise = Sample::default();
            for (call, tally) in &self.calls {
                let answer = Grouping::Answer.key(call);
                let mut share = tally.sample(trouble);
                if not_noise.contains(&answer) {
                    share.troubled = 0;
                }
                noise = noise.plus(share);
                if !defective.contains(&answer) {
                    let group = groups.entry(grouping.key(call)).or_default();
                    group.0.add(*tally);
                    group.1 = group.1.plus(share);
                }
            }
            // The more groups there are, the likelier it is that one stands out by chance. Any call
            // can start a variant of its own.
            let chances = match grouping {
                Grouping::Variant => noise.calls() as f64,
                _ => groups.len() as f64,
            };
            for (call, ruling) in &mut rulings {
                if let Some((tally, share)) = groups.get(&grouping.key(call)) {
                    let others = Sample {
                        troubled: noise.troubled.saturating_sub(share.troubled),
                        answered: noise.answered.saturating_sub(share.answered),
                    };
                    *ruling = compare(tally.sample(trouble), others, chances).max(*ruling);
                }
                // The same trouble in place of the same answer is the same deviation.
                if *ruling == Ruling::Defect {
                    defective.insert(Grouping::Answer.key(call));
                }
            }
            not_noise.extend(&defective);
        }
        for (call, ruling) in &mut rulings {
            if defective.contains(&Grouping::Answer.key(call)) {
                *ruling = Ruling::Defect;
            }
        }
        rulings
    }

    fn rulings_on_contradictions(&self) -> Rulings<'_> {
        let mut by_case_and_id = HashMap::new();
        for contradiction in &self.contradictions {
            if let Some(id) = contradiction.ids.first() {
                let entry = by_case_and_id.entry((&contradiction.case, id));
                let evidence = entry.or_insert(Evidence {
                    first: contradiction,
                    tries: 0,
                    rules_out_others: false,
                });
                evidence.tries += 1;
                evidence.rules_out_others |= !contradiction.may_be_other_tester;
            }
        }
        let mut strong = by_case_and_id.clone();
        strong.retain(|_, evidence| evidence.rules_out_others || evidence.tries >= REPEATS);
        let strong_ids: HashSet<_> = strong.keys().map(|(_, id)| *id).collect();
        let mut unexplained: HashMap<&str, usize> = HashMap::new();
        for Evidence { first, .. } in by_case_and_id.values() {
            if !first.ids.iter().any(|id| strong_ids.contains(id)) {
                *unexplained.entry(&first.actor).or_default() += 1;
            }
        }
        unexplained.retain(|_, count| *count > BUSY);
        let busy: HashSet<_> = unexplained.into_keys().collect();
        strong.retain(|_, proof| proof.rules_out_others || !busy.contains(&*proof.first.actor));
        // A consequence of another defect does not prove the same deviation where that cause is absent.
        let without_cause_in = |ids: &HashSet<&str>| {
            let proofs = strong.values().map(|proof| proof.first);
            let proofs = proofs.filter_map(|first| first.ids.split_first());
            let own = proofs.filter(|(_, causes)| !causes.iter().any(|id| ids.contains(&**id)));
            own.map(|(id, _)| id.as_str()).collect()
        };
        let all = without_cause_in(&HashSet::new());
        Rulings {
            troubles: IndexMap::new(),
            proven: without_cause_in(&without_cause_in(&all)),
            busy,
        }
    }
}

impl<'a> Rulings<'a> {
    pub fn on_trouble(&self, call: &'a CallKind, trouble: Trouble) -> Ruling {
        let ruling = self.troubles.get(&(call, trouble));
        ruling.copied().unwrap_or(Ruling::Unclear)
    }

    /// Returns whether this trouble in place of this answer is a defect, in any variant of the call.
    pub fn has_defect_like(&self, call: &CallKind, trouble: Trouble) -> bool {
        let wanted = (Grouping::Answer.key(call), trouble);
        self.defects()
            .any(|(known, trouble)| (Grouping::Answer.key(known), trouble) == wanted)
    }

    fn defects(&self) -> impl Iterator<Item = (&'a CallKind, Trouble)> {
        let all = self.troubles.iter();
        all.filter_map(|(key, ruling)| (*ruling == Ruling::Defect).then_some(*key))
    }

    pub fn is_proven<'i>(&self, ids: impl IntoIterator<Item = &'i String>) -> bool {
        ids.into_iter().any(|id| self.proven.contains(id.as_str()))
    }

    /// Returns whether others change this actor's patient so often that another try proves nothing.
    pub fn is_busy(&self, actor: &str) -> bool {
        self.busy.contains(actor)
    }
}

/// Rules on the trouble of one group of calls. `chances` is the number of groups like it.
fn compare(own: Sample, others: Sample, chances: f64) -> Ruling {
    let is_pattern = own.troubled >= PATTERN;
    let never_worked = own.answered == 0 && own.troubled > 1;
    let stands_out = own.rate() > NOISE_RATE && own.rate() > FAR_MORE * others.rate();
    // If nothing else works either, the service is down, and this call is not to blame.
    if !(is_pattern || never_worked) || !stands_out || others.answered == 0 {
        return Ruling::Noise;
    }
    match own.chance_given(others) * chances {
        chance if chance < DEFECT_CHANCE && is_pattern => Ruling::Defect,
        chance if chance < UNCLEAR_CHANCE => Ruling::Unclear,
        _ => Ruling::Noise,
    }
}

impl Grouping {
    fn key(self, call: &CallKind) -> GroupKey<'_> {
        let (answer, variant) = (Some(call.answer.as_str()), call.variant.as_deref());
        match self {
            Self::Variant => (&call.operation, answer, variant),
            Self::Answer => (&call.operation, answer, None),
            Self::Operation => (&call.operation, None, None),
        }
    }
}

impl Tally {
    fn sample(&self, trouble: Trouble) -> Sample {
        let count = self.troubles[trouble as usize];
        Sample {
            // A spell of trouble is one event, unless it hit only this call, which has never worked.
            troubled: if self.answered == 0 {
                count.calls.saturating_sub(count.in_outage)
            } else {
                count.spells
            },
            answered: self.answered,
        }
    }
}
