//! The record of a command's attempts, and the one rule that tells a defect from noise.
//!
//! Every command appends to a [`Record`], and never edits it. An answer that noise could explain is
//! kept with a [`Doubt`]. `ruling` decides each doubt from the whole record, so that a stored
//! record gives the same verdict again, and the parts of a run can be merged before they are judged.

mod doubt;
mod odds;
mod ruling;
#[cfg(feature = "cli")]
mod samples;
#[cfg(test)]
mod tests;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

pub use doubt::{Doubt, Suspect};
pub use ruling::Ruling;
#[cfg(feature = "cli")]
pub use samples::TroubleSamples;

use super::Exchange;

/// What a command's attempts came to. Calls are counted, so its size does not grow with the traffic.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Record {
    #[serde(with = "indexmap::map::serde_seq")]
    calls: IndexMap<CallKind, Tally>,
    /// The number of calls that got nothing to judge, such as a gateway's 503.
    unanswered: u64,
    contradictions: Vec<Contradiction>,
    /// The calls that have had trouble since the last real answer to any call, with their counts.
    #[serde(skip)]
    spell: IndexMap<CallKind, [u64; 2]>,
}

/// Calls of one kind should all get the same answer.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct CallKind {
    pub operation: String,
    /// The name of the contract's answer that was due.
    pub answer: String,
    /// What sets the call apart from others with that answer, such as its step in a case.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub variant: Option<String>,
}

/// An answer that a defective service and a disturbed environment both give.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Trouble {
    InternalError,
    WebPage,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Tally {
    /// The number of real answers, whether right or wrong.
    answered: u64,
    /// The counts of each [`Trouble`], in its order.
    troubles: [TroubleCount; 2],
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct TroubleCount {
    calls: u64,
    /// Troubles with no real answer to any call between them are one spell.
    spells: u64,
    /// The calls after the first in each spell that hit other kinds of call too, as an outage does.
    in_outage: u64,
}

/// A failure that exists only because an answer contradicts an earlier one.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Contradiction {
    /// The actor whose patient it is about.
    pub actor: String,
    pub case: String,
    /// The id of the deviation, followed by the ids of those that would explain it.
    pub ids: Vec<String>,
    /// False if the patient's history shows that nobody else has changed the patient.
    pub may_be_other_tester: bool,
}

impl Record {
    /// Appends a call that got an HTTP answer.
    pub fn add_call(&mut self, call: CallKind, trouble: Option<Trouble>) {
        let Some(trouble) = trouble else {
            self.spell.clear();
            self.calls.entry(call).or_default().answered += 1;
            return;
        };
        let kinds_before = self.spell.len();
        let in_spell = &mut self.spell.entry(call.clone()).or_default()[trouble as usize];
        *in_spell += 1;
        let is_first = *in_spell == 1;
        let kinds = self.spell.len();
        let count = &mut self.calls.entry(call).or_default().troubles[trouble as usize];
        count.calls += 1;
        count.spells += u64::from(is_first);
        count.in_outage += u64::from(!is_first && kinds > 1);
        // A second kind of call shows that the spell has been an outage from its start.
        if (kinds_before, kinds) == (1, 2)
            && let Some((first, in_spell)) = self.spell.first()
            && let Some(tally) = self.calls.get_mut(first)
        {
            for (count, calls) in tally.troubles.iter_mut().zip(in_spell) {
                count.in_outage += calls.saturating_sub(1);
            }
        }
    }

    pub fn add_contradiction(&mut self, contradiction: Contradiction) {
        self.contradictions.push(contradiction);
    }

    /// Returns the record to store. Variants without trouble are pooled, which changes no ruling.
    pub fn compacted(&self) -> Self {
        let mut calls: IndexMap<CallKind, Tally> = IndexMap::new();
        for (call, tally) in &self.calls {
            let mut call = call.clone();
            if tally.calls() == tally.answered {
                call.variant = None;
            }
            calls.entry(call).or_default().add(*tally);
        }
        Self {
            calls,
            unanswered: self.unanswered,
            contradictions: self.contradictions.clone(),
            spell: IndexMap::new(),
        }
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

#[cfg(feature = "cli")]
impl Record {
    /// Appends a real answer like an earlier one, without the cost of a new key.
    pub fn add_answer(&mut self, call: &CallKind) {
        match self.calls.get_mut(call) {
            Some(tally) if self.spell.is_empty() => tally.answered += 1,
            _ => self.add_call(call.clone(), None),
        }
    }

    pub fn add_unanswered(&mut self) {
        self.unanswered += 1;
    }

    /// Appends the record of another part of the same run.
    pub fn append(&mut self, part: Self) {
        for (call, tally) in part.calls {
            self.calls.entry(call).or_default().add(tally);
        }
        self.unanswered = self.unanswered.saturating_add(part.unanswered);
        self.contradictions.extend(part.contradictions);
    }
}

impl Tally {
    fn add(&mut self, other: Self) {
        self.answered = self.answered.saturating_add(other.answered);
        for (count, other) in self.troubles.iter_mut().zip(other.troubles) {
            count.calls = count.calls.saturating_add(other.calls);
            count.spells = count.spells.saturating_add(other.spells);
            count.in_outage = count.in_outage.saturating_add(other.in_outage);
        }
    }

    fn calls(&self) -> u64 {
        let troubles = self.troubles.iter().map(|count| count.calls);
        troubles.fold(self.answered, u64::saturating_add)
    }
}

impl CallKind {
    pub fn new(operation: &str, answer: &str) -> Self {
        Self {
            operation: operation.to_owned(),
            answer: answer.to_owned(),
            variant: None,
        }
    }

    /// A call with a query tests other requirements, so its defects say nothing of the plain call.
    pub fn with_query(mut self, has_query: bool) -> Self {
        if has_query {
            self.answer += ", with a query";
        }
        self
    }

    pub fn with_variant(mut self, variant: String) -> Self {
        self.variant = Some(variant);
        self
    }
}

impl Trouble {
    const ALL: [Self; 2] = [Self::InternalError, Self::WebPage];

    /// Returns the trouble that an exchange shows. `is_wrong` says that its answer failed a check.
    pub fn of(exchange: &Exchange, is_wrong: bool) -> Option<Self> {
        let response = exchange.response.as_ref()?;
        // Plain text that breaks no rule is not a maintenance page. A health check may answer with it.
        let is_page =
            || exchange.is_web_page() && (is_wrong || response.body.trim_start().starts_with('<'));
        match response.status {
            500 => Some(Self::InternalError),
            _ => is_page().then_some(Self::WebPage),
        }
    }
}
