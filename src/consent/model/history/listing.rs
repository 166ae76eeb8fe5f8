//! Holds the entries of one history response, and checks the rules that need no other response.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::fmt;

use jiff::Timestamp;

use crate::consent::model::{Assessment, Change, DeviationKey, Operation, Rule};

/// One entry of a history. A field that could not be read is `None`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Entry {
    pub at: Option<Timestamp>,
    pub change: Option<Change>,
    /// Whether an author is qualified as the patient but has another SSIN.
    pub names_other_patient: bool,
}

/// The newest entries of a history or page, which tell which of two histories is older.
#[derive(Clone, Copy, Debug)]
pub struct NewestEntries {
    newest: Timestamp,
    /// The number of entries that have the newest time.
    ties: usize,
    /// Whether an older entry follows them, which proves that none of them was cut off.
    has_all_ties: bool,
}

/// The entries of a history or of one page of it. There is at least one.
#[derive(Clone, Debug)]
pub struct Listing {
    pub entries: Vec<Entry>,
    pub page_size: Option<usize>,
    /// Whether every timestamp is present and passed the contract's checks, so that none was
    /// guessed.
    pub has_exact_times: bool,
}

impl Listing {
    pub fn newest_change(&self) -> Option<Change> {
        let entries = self.entries.iter().rev();
        entries.max_by_key(|entry| entry.at)?.change
    }

    /// Whether the last change may be `change`. Entries with equal times may come in any order, so
    /// any of the newest may be the last.
    pub fn may_end_with(&self, change: Change) -> bool {
        let newest = self.entries.iter().map(|entry| entry.at).max();
        let mut last = self.entries.iter().filter(|entry| Some(entry.at) == newest);
        last.any(|entry| entry.change != Some(change.opposite()))
    }

    pub fn newest_entries(&self) -> Option<NewestEntries> {
        let times = || self.entries.iter().filter_map(|entry| entry.at);
        let newest = times().max()?;
        self.has_exact_times.then(|| NewestEntries {
            newest,
            ties: times().filter(|at| *at == newest).count(),
            has_all_ties: times().any(|at| at < newest),
        })
    }

    pub fn has_declaration(&self) -> bool {
        let mut entries = self.entries.iter();
        entries.any(|entry| entry.change == Some(Change::Declare))
    }

    /// Checks the times and their order, then sorts the entries newest first. Returns whether they
    /// were already in order.
    pub(super) fn check_and_sort(
        &mut self,
        latest: Timestamp,
        assessment: &mut Assessment,
    ) -> bool {
        let times = self.entries.iter().filter_map(|entry| entry.at);
        if self.has_exact_times
            && let Some(future) = times.clone().find(|at| *at > latest)
        {
            let breach = key(Rule::FutureTime).breach(format!("at most {latest:.0}"), future);
            assessment.breaches.push(breach);
        }
        // An entry in the future has a wrong time but may be in the right place, so its order is
        // not checked.
        let times: Vec<_> = times.filter(|at| *at <= latest).collect();
        if times.first() != times.last() {
            assessment.tested.push(Rule::Order);
        }
        let Some([first, next]) = times.array_windows().find(|[first, next]| first < next) else {
            return true;
        };
        let rule = self.page_size.map_or(Rule::Order, |_| Rule::PageOrder);
        let expected = format!("{next} before {first}");
        let breach = key(rule).breach(expected, format!("{first} before {next}"));
        assessment.breaches.push(breach.or([key(Rule::Order)]));
        self.entries.sort_by_key(|entry| Reverse(entry.at));
        false
    }
}

impl NewestEntries {
    pub fn precedes(&self, other: &Self) -> bool {
        self.newest < other.newest
            || self.newest == other.newest && self.ties < other.ties && self.has_all_ties
    }
}

impl fmt::Display for NewestEntries {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.ties {
            1 => write!(f, "the newest entry at {}", self.newest),
            ties => write!(f, "the newest {ties} entries at {}", self.newest),
        }
    }
}

/// Returns the entries of `list` that are left after removing one for each entry of `other`.
pub fn minus(list: &[Entry], other: &[Entry]) -> Vec<Entry> {
    // Two long histories mostly share one run of entries, which is skipped without hashing.
    let start = list
        .iter()
        .take(8)
        .position(|entry| other.first() == Some(entry));
    let (front, list) = list.split_at(start.unwrap_or(0));
    let same = list.iter().zip(other).take_while(|(a, b)| a == b).count();
    let mut unmatched: HashMap<Entry, usize> = HashMap::new();
    for entry in other.iter().skip(same) {
        *unmatched.entry(*entry).or_default() += 1;
    }
    let is_new = |entry: &Entry| match unmatched.get_mut(entry) {
        Some(count @ 1..) => {
            *count -= 1;
            false
        }
        _ => true,
    };
    let rest = front.iter().chain(list.iter().skip(same));
    rest.copied().filter(is_new).collect()
}

/// Returns the key for a rule that the history read itself breaks.
pub(super) fn key(rule: Rule) -> DeviationKey {
    rule.on(Operation::History)
}

/// Describes the first few entries for a finding.
pub(super) fn listed(entries: &[Entry]) -> String {
    const SHOWN: usize = 2;
    let shown: Vec<_> = entries.iter().take(SHOWN).map(Entry::to_string).collect();
    match entries.len() {
        0 => "none".to_owned(),
        1..=SHOWN => shown.join(" and "),
        count => format!("{} and {} more", shown.join(", "), count - SHOWN),
    }
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.change.map_or("an entry", Change::recorded_as))?;
        self.at.map_or(Ok(()), |at| write!(f, " at {at}"))
    }
}
