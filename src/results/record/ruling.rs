//! Decides from a whole record what is a fault, what is noise, and what cannot be told.

use std::collections::{HashMap, HashSet};

use indexmap::{IndexMap, IndexSet};

use super::odds::Sample;
use super::{CallKind, Contradiction, Record, Tally, Trouble};
use crate::results::{Verdict, VerdictReason};

/// Trouble is a fault if noise alone would give it in fewer runs than this share.
const DEFECT_CHANCE: f64 = 0.001;
/// Up to this share of runs, it is too unlikely for noise, and too likely to accuse the service.
const UNCLEAR_CHANCE: f64 = 0.01;
/// Fewer troubled calls than this are never a pattern.
const PATTERN: u64 = 3;
/// Trouble in at most this share of the calls is noise, however sure it is that they differ.
const NOISE_RATE: f64 = 0.05;
/// A faulty call fails at least this many times as often as the others.
const FAR_MORE: f64 = 3.0;
/// A contradiction is a fault once this many tries at one case have met it. Another tester may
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
#[derive(Default)]
pub struct Rulings<'a> {
    troubles: IndexMap<(&'a CallKind, Trouble), Ruling>,
    /// The ids of the contradictions that are faults.
    proven: HashSet<&'a str>,
    /// The actors whose patient others keep changing.
    busy: HashSet<&'a str>,
}

/// Calls are compared in groups of three widths, since a fault may be as narrow as one step of a
/// case, or as wide as an operation.
#[derive(Clone, Copy, PartialEq)]
enum Width {
    Variant,
    Answer,
    Operation,
}

/// What speaks for one contradiction being a fault.
#[derive(Default)]
struct Evidence {
    tries: usize,
    /// The history has shown that nobody else changed the patient.
    rules_out_others: bool,
}

type GroupKey<'a> = (&'a str, Option<&'a str>, Option<&'a str>);

impl Record {
    pub fn rulings(&self) -> Rulings<'_> {
        let mut rulings = self.rulings_on_contradictions();
        for trouble in Trouble::ALL {
            let ruled = self.rule_on(trouble).into_iter();
            let ruled = ruled.map(|(call, ruling)| ((call, trouble), ruling));
            rulings.troubles.extend(ruled);
        }
        rulings
    }

    /// Returns whether one of these deviation ids belongs to a contradiction that is a fault.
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
        let mut reasons: Vec<String> = (unclear.iter())
            .map(|operation| {
                format!("`{operation}` failed more than other calls, but too seldom to tell a fault from noise.")
            })
            .collect();
        let calls = self.calls.values().map(Tally::calls);
        let calls = calls.fold(self.unanswered, u64::saturating_add);
        if limits_noise && disturbed > PATTERN && disturbed as f64 > NOISE_RATE * calls as f64 {
            reasons.push(format!(
                "{disturbed} of {calls} calls met an error of the environment, which is more than 1 in 20."
            ));
        }
        let reasons = reasons.into_iter();
        reasons
            .map(|reason| Verdict::Incomplete.because(reason))
            .collect()
    }

    /// Returns how many calls of this operation had trouble that is a fault.
    pub fn defective_calls(&self, operation: &str) -> u64 {
        let rulings = self.rulings().troubles.into_iter();
        let faults = rulings
            .filter(|((call, _), ruling)| *ruling == Ruling::Defect && call.operation == operation);
        faults
            .map(|((call, trouble), _)| self.count(call, trouble))
            .sum()
    }

    fn count(&self, call: &CallKind, trouble: Trouble) -> u64 {
        let tally = self.calls.get(call);
        tally.map_or(0, |tally| tally.troubles[trouble as usize].calls)
    }

    /// Rules on each kind of call that had this trouble. Narrow groups come first, and a fault then
    /// leaves the comparison, so that it does not make a stray error beside it look like a fault too.
    fn rule_on(&self, trouble: Trouble) -> IndexMap<&CallKind, Ruling> {
        let troubled = self
            .calls
            .keys()
            .filter(|call| self.count(call, trouble) > 0);
        let mut rulings: IndexMap<_, _> = troubled.map(|call| (call, Ruling::Noise)).collect();
        if rulings.is_empty() {
            return rulings;
        }
        // Calls that always fail say nothing about the noise, and several would excuse each other.
        let mut apart: HashSet<GroupKey<'_>> = (self.calls.iter())
            .filter(|(_, tally)| tally.answered == 0 && tally.sample(trouble).troubled >= PATTERN)
            .map(|(call, _)| Width::Answer.key(call))
            .collect();
        let mut faulty = HashSet::new();
        for width in [Width::Variant, Width::Answer, Width::Operation] {
            // For each group: its own tally, and its share of the noise.
            let mut groups: HashMap<GroupKey<'_>, (Tally, Sample)> = HashMap::new();
            let mut noise = Sample::default();
            for (call, tally) in &self.calls {
                let answer = Width::Answer.key(call);
                let mut share = tally.sample(trouble);
                if apart.contains(&answer) {
                    share.troubled = 0;
                }
                noise = noise.plus(share);
                if !faulty.contains(&answer) {
                    let group = groups.entry(width.key(call)).or_default();
                    group.0.add(*tally);
                    group.1 = group.1.plus(share);
                }
            }
            // The more groups there are, the likelier it is that one stands out by chance. Any call
            // can start a variant of its own.
            let chances = match width {
                Width::Variant => noise.calls() as f64,
                _ => groups.len() as f64,
            };
            for (call, ruling) in &mut rulings {
                if let Some((tally, share)) = groups.get(&width.key(call)) {
                    let others = Sample {
                        troubled: noise.troubled.saturating_sub(share.troubled),
                        answered: noise.answered.saturating_sub(share.answered),
                    };
                    *ruling = compare(tally.sample(trouble), others, chances).max(*ruling);
                }
            }
            // The same trouble in place of the same answer is the same deviation.
            let faults = rulings
                .iter()
                .filter(|(_, ruling)| **ruling == Ruling::Defect);
            faulty.extend(faults.map(|(call, _)| Width::Answer.key(call)));
            apart.extend(&faulty);
        }
        for (call, ruling) in &mut rulings {
            if faulty.contains(&Width::Answer.key(call)) {
                *ruling = Ruling::Defect;
            }
        }
        rulings
    }

    fn rulings_on_contradictions(&self) -> Rulings<'_> {
        let mut rulings = Rulings::default();
        // For each deviation in each case: how much speaks for it, and its first occurrence.
        let mut seen: HashMap<(&str, &str), (Evidence, &Contradiction)> = HashMap::new();
        for contradiction in &self.contradictions {
            if let Some(id) = contradiction.ids.first() {
                let key = (contradiction.case.as_str(), id.as_str());
                let (evidence, _) = seen
                    .entry(key)
                    .or_insert((Evidence::default(), contradiction));
                evidence.tries += 1;
                evidence.rules_out_others |= !contradiction.may_be_other_tester;
            }
        }
        let is_strong =
            |evidence: &Evidence| evidence.rules_out_others || evidence.tries >= REPEATS;
        let strong: HashSet<&str> = (seen.iter())
            .filter(|(_, (evidence, _))| is_strong(evidence))
            .map(|((_, id), _)| *id)
            .collect();
        let mut unexplained: HashMap<&str, usize> = HashMap::new();
        for (_, Contradiction { actor, ids, .. }) in seen.values() {
            if !ids.iter().any(|id| strong.contains(id.as_str())) {
                *unexplained.entry(actor).or_default() += 1;
            }
        }
        unexplained.retain(|_, count| *count > BUSY);
        rulings.busy = unexplained.into_keys().collect();
        let proofs = seen.values().filter(|(evidence, contradiction)| {
            evidence.rules_out_others
                || is_strong(evidence) && !rulings.is_busy(&contradiction.actor)
        });
        let proofs: Vec<_> = (proofs.filter_map(|(_, proof)| proof.ids.split_first())).collect();
        // A consequence of another fault does not prove the same deviation where that cause is absent.
        let has_cause_in = |ids: &HashSet<&str>, causes: &[String]| {
            causes.iter().any(|cause| ids.contains(cause.as_str()))
        };
        let without_cause_in = |ids: &HashSet<&str>| {
            let own = proofs
                .iter()
                .filter(|(_, causes)| !has_cause_in(ids, causes));
            own.map(|(id, _)| id.as_str()).collect()
        };
        let all = without_cause_in(&HashSet::new());
        rulings.proven = without_cause_in(&without_cause_in(&all));
        rulings
    }
}

impl<'a> Rulings<'a> {
    pub fn on_trouble(&self, call: &'a CallKind, trouble: Trouble) -> Ruling {
        let ruling = self.troubles.get(&(call, trouble));
        ruling.copied().unwrap_or(Ruling::Unclear)
    }

    /// Returns whether this trouble in place of this answer is a fault, in any variant of the call.
    pub fn has_defect_like(&self, call: &CallKind, trouble: Trouble) -> bool {
        let mut faults = self
            .troubles
            .iter()
            .filter(|(_, ruling)| **ruling == Ruling::Defect);
        faults.any(|((known, kind), _)| {
            *kind == trouble && Width::Answer.key(known) == Width::Answer.key(call)
        })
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
    // If nothing else works either, the service is down, and this call is not at fault.
    if !(is_pattern || never_worked) || !stands_out || others.answered == 0 {
        return Ruling::Noise;
    }
    match own.chance_given(others) * chances {
        chance if chance < DEFECT_CHANCE && is_pattern => Ruling::Defect,
        chance if chance < UNCLEAR_CHANCE => Ruling::Unclear,
        _ => Ruling::Noise,
    }
}

impl Width {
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
