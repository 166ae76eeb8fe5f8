//! Checks a history, or a page of it, against the last whole history and the writes since then.
//!
//! Entries may have equal times, and a history at the cap does not grow, so new entries are found
//! by subtracting the old list from the new one. One comparison reports at most one breach about
//! the number of entries, because further ones would have the same cause.

use jiff::Timestamp;

use super::listing::{Entry, Listing, key, listed, minus};
use crate::consent::model::no_op::{NoOpCalls, SideEffect};
use crate::consent::model::{
    Assessment, Breach, Change, DeviationKey, Limits, Period, Profile, Rule, Write,
};

/// A history or page that was just read, the last whole history, and the requests between the two.
pub struct HistoryComparison<'a> {
    /// The last whole history. Both it and `new` are sorted newest first.
    pub old: &'a [Entry],
    pub new: &'a Listing,
    /// Whether the service returned `new` in the right order.
    pub is_in_order: bool,
    /// The writes since `old`, oldest first, each with whether it certainly adds an entry.
    pub changes: &'a [(Write, bool)],
    pub no_ops: &'a NoOpCalls,
    /// The defects by which an accepted write would have left no entry.
    pub other_causes: &'a [DeviationKey],
    /// The latest time that an entry may have. A later one is already reported as in the future.
    pub latest: Timestamp,
    pub limits: &'a Limits,
}

impl HistoryComparison<'_> {
    /// Adds the results to `assessment`. Returns `false` if the comparison could not test the rules
    /// that it should have.
    pub fn assess(&self, assessment: &mut Assessment) -> bool {
        let found = assessment.breaches.len();
        let is_conclusive = self.compare(assessment);
        for breach in assessment.breaches.iter_mut().skip(found) {
            if self.rests_on_order(breach.key.rule) && self.has_mixed_clocks() {
                breach.part_of.push(key(Rule::FutureTime));
            }
        }
        is_conclusive
    }

    /// Whether the rule needs to know which entries are new, and not only how many there are.
    fn rests_on_order(&self, rule: Rule) -> bool {
        match rule {
            Rule::WrongOperation | Rule::OrderInTie | Rule::PageNotNewest => true,
            // At the cap, a new entry pushes out one that may look the same.
            Rule::MissingEntry | Rule::LostEntry => {
                self.old.len() + self.changes.len() > self.limits.cap
            }
            _ => false,
        }
    }

    /// Whether some entries are dated in the future while others have the current time. The times
    /// then do not tell which entries are new. A clock that is ahead for all entries keeps them in
    /// order, so it explains no other breach.
    fn has_mixed_clocks(&self) -> bool {
        let Some((first, _)) = self.changes.first() else {
            return false;
        };
        let [earliest, _] = self.limits.bounds(first.period);
        let all = || times(self.old).chain(times(&self.new.entries)).flatten();
        all().any(|at| at > self.latest) && all().any(|at| (earliest..=self.latest).contains(&at))
    }

    fn compare(&self, assessment: &mut Assessment) -> bool {
        if self.changes.len() > self.limits.cap {
            return false;
        }
        let added = minus(&self.new.entries, self.old);
        match self.new.page_size {
            Some(size) => {
                assessment.tested.push(Rule::ShortPage);
                if size > self.old.len() || self.old.len() == self.limits.cap {
                    assessment.tested.push(Rule::Truncated);
                }
                assessment.breaches.extend(self.wrong_page(size, &added));
            }
            None if self.is_ambiguous_at_cap() => return false,
            None => match self.wrong_count(&added) {
                Some(breach) => {
                    assessment.breaches.push(breach);
                    return false;
                }
                None if self.changes.is_empty() => {
                    let rules = self.no_ops.rules(SideEffect::History);
                    assessment.tested.extend(rules);
                }
                None if self.certain_writes() < self.changes.len() => return false,
                None => self.assess_new_entries(&added, assessment),
            },
        }
        true
    }

    /// Returns the number of writes that certainly add an entry.
    fn certain_writes(&self) -> usize {
        let changes = self.changes.iter();
        changes.filter(|(_, is_certain)| *is_certain).count()
    }

    /// Whether the cap makes the comparison unreliable. At the cap, new entries can be told from
    /// the ones they pushed out only if the times are readable, distinct and in order.
    fn is_ambiguous_at_cap(&self) -> bool {
        let is_readable = |entry: &Entry| entry.at.is_some() && entry.change.is_some();
        self.old.len() + self.changes.len() > self.limits.cap
            && !self.changes.is_empty()
            && (!self.is_in_order || !self.old.iter().all(is_readable) || all_tie(self.old))
    }

    fn wrong_count(&self, added: &[Entry]) -> Option<Breach> {
        let (old, new) = (self.old, &self.new.entries[..]);
        let lost = minus(old, new);
        if let Some(breach) = self.retimed(&lost, added) {
            return Some(breach);
        }
        let are_oldest = times(&lost).eq(times(old).skip(old.len() - lost.len()));
        if are_oldest && let Some(breach) = self.truncation(&lost, added) {
            return Some(breach);
        }
        let Some((last, _)) = self.changes.last() else {
            return match (added, &lost[..]) {
                ([], []) => None,
                ([], _) => self.blame_no_op("lost", &lost),
                _ => self.blame_no_op("gained", added),
            };
        };
        // At the cap, each new entry rightly pushes out an old one.
        let made_room = (old.len() + added.len()).saturating_sub(self.limits.cap);
        let truncated = key(Rule::Truncated);
        // A history that keeps its length below the cap may have a lower cap of its own.
        let is_stuck = new.len() == old.len() && (2..self.limits.cap).contains(&old.len());
        let due = self.describe_changes();
        let breach = if is_stuck && are_oldest && !lost.is_empty() {
            let expected = format!("{} entries", old.len() + added.len());
            truncated.breach(expected, format!("the newest {}", new.len()))
        } else if lost.len() > made_room || !are_oldest {
            let actual = format!("it lost {}", listed(&lost));
            // The oldest entries may not be lost: the service may only have truncated this
            // response.
            let may_be_cut = are_oldest && lost.len() > self.changes.len();
            self.blame_last_write(Rule::LostEntry, "the earlier entries stay", &actual)?
                .or(may_be_cut.then_some(truncated))
        } else if added.len() > self.changes.len() {
            self.blame_last_write(Rule::ExtraEntry, &due, &listed(added))?
        } else if added.len() < self.certain_writes() {
            // If all entries have the same time, a new one that pushed out an equal one is
            // invisible.
            self.blame_last_write(Rule::MissingEntry, &due, &listed(added))?
                .or((is_stuck && all_tie(old)).then_some(truncated))
                .or(self.other_causes.iter().copied())
        } else {
            return None;
        };
        let breach = breach.after(last.period.sent);
        // An entry that no certain write accounts for may come from a call that should have left none.
        if added.len() > self.certain_writes() {
            return Some(breach.or(self.no_op_causes()));
        }
        Some(breach)
    }

    /// Returns a breach if one of the two histories lacks the oldest entries of the other, and no
    /// write explains that.
    fn truncation(&self, lost: &[Entry], added: &[Entry]) -> Option<Breach> {
        let oldest = self.old.last()?.at?;
        let has_older = times(added).flatten().any(|at| at < oldest);
        let newer = added.iter().filter(|entry| entry.at > Some(oldest)).count();
        let (whole, cut) = match (lost.len(), added.len()) {
            (1.., 0) if self.changes.is_empty() => (self.old.len(), self.new.entries.len()),
            (0, count) if has_older && (newer..count).contains(&self.changes.len()) => (
                self.old.len() + count - self.certain_writes(),
                self.old.len(),
            ),
            _ => return None,
        };
        let expected = format!("{whole} entries");
        let breach = key(Rule::Truncated).breach(expected, format!("the newest {cut}"));
        Some(breach.or(self.no_op_causes()))
    }

    /// Returns a breach if the history has the same operations in the same order, but with other
    /// times.
    fn retimed(&self, lost: &[Entry], added: &[Entry]) -> Option<Breach> {
        let (cap, count) = (self.limits.cap, self.old.len() + self.certain_writes());
        let earlier = self.new.entries.iter().skip(self.certain_writes());
        let is_retimed = lost.len() > (self.old.len() + self.changes.len()).saturating_sub(cap)
            && self.new.entries.len() == count.min(cap)
            && earlier.zip(self.old).all(|(a, b)| a.change == b.change);
        if !is_retimed {
            return None;
        }
        let breach = key(Rule::Retimed).breach(listed(lost), listed(added));
        if count < cap {
            return Some(breach);
        }
        // At the cap, two unwanted entries push two out and leave the same sequence of operations.
        Some(breach.or(self.no_op_causes()))
    }

    /// Checks the operation, time and author of the new entries, given that there is one for each
    /// write.
    fn assess_new_entries(&self, added: &[Entry], assessment: &mut Assessment) {
        assessment.tested.push(Rule::MissingEntry);
        let (Some((first, _)), Some((last, _))) = (self.changes.first(), self.changes.last())
        else {
            return;
        };
        let [earliest, latest] = self.limits.bounds(Period {
            sent: first.period.sent,
            answered: last.period.answered,
        });
        // An entry in the future is already reported.
        let is_mistimed = |at| at <= self.latest && !(earliest..=latest).contains(&at);
        let mistimed = added
            .iter()
            .find(|entry| self.new.has_exact_times && entry.at.is_some_and(is_mistimed));
        let newest_first = self.changes.iter().rev();
        let due: Vec<_> = newest_first.map(|(write, _)| Some(write.change)).collect();
        let recorded: Vec<_> = added.iter().map(|entry| entry.change).collect();
        let has_ties = added.array_windows().any(|[a, b]| a.at <= b.at);
        let count =
            |list: &[Option<Change>]| list.iter().filter(|change| **change == due[0]).count();
        let is_readable = recorded.iter().all(Option::is_some);
        // Entries with equal times may come in any order, so only their numbers can be compared.
        let is_misnamed = is_readable
            && if has_ties {
                count(&recorded) != count(&due)
            } else {
                recorded != due
            };

        let (expected, actual) = (self.describe_changes(), listed(added));
        let late = Rule::LateEntry.on_writes();
        let breach = match mistimed {
            // An entry of the other kind that is too old belongs to the previous change, and
            // arrived late.
            Some(entry) if is_misnamed && entry.at < Some(earliest) => {
                self.blame_last_write(Rule::LateEntry, &expected, &actual)
            }
            _ if is_misnamed => {
                let breach = self.blame_last_write(Rule::WrongOperation, &expected, &actual);
                // If the write itself left no entry, this one may belong to another request.
                breach.map(|breach| breach.or(late).or(self.no_op_causes()))
            }
            Some(entry) => {
                let change = entry.change.unwrap_or(last.change);
                let expected = format!("a time from {earliest:.0} to {latest:.0}");
                let key = Rule::WrongTime.on(change.operation());
                // Among several new entries, the mistimed one may be an earlier change that arrived late.
                let causes = if added.len() > 1 { &late[..] } else { &[] };
                Some(key.breach(expected, entry).or(causes.iter().copied()))
            }
            None if self.is_in_order && is_readable => {
                let newest = self.new.entries.first();
                let stray = newest.filter(|entry| entry.change != Some(last.change));
                stray.map(|entry| key(Rule::OrderInTie).breach(last.change.recorded_as(), entry))
            }
            None => None,
        };
        let breach = breach.or_else(|| self.wrong_author(added));
        let breach = breach.map(|breach| breach.after(last.period.sent));
        assessment.breaches.extend(breach);
        for (rule, is_tested) in [
            (Rule::WrongOperation, is_readable),
            (Rule::WrongTime, self.new.has_exact_times),
        ] {
            if is_tested {
                assessment.tested.push(rule);
            } else {
                assessment.untested.push(rule);
            }
        }
    }

    /// Checks the author of a citizen's own changes. The cookbook's example shows the authors only
    /// for such changes.
    fn wrong_author(&self, added: &[Entry]) -> Option<Breach> {
        let mut writes = self.changes.iter();
        let are_own = writes.all(|(write, _)| write.profile == Some(Profile::Citizen));
        let entry = added.iter().find(|entry| entry.names_other_patient)?;
        let key = Rule::WrongAuthor.on(entry.change?.operation());
        are_own.then(|| key.breach("the citizen's SSIN", format!("another SSIN in {entry}")))
    }

    fn wrong_page(&self, size: usize, added: &[Entry]) -> Option<Breach> {
        let (old, page) = (self.old, &self.new.entries[..]);
        let oldest = old.last().and_then(|entry| entry.at);
        let not_newest = || {
            let newest = old.get(..page.len()).unwrap_or(old);
            let breach = key(Rule::PageNotNewest).breach(listed(newest), listed(page));
            // A service that sorts the wrong way also fills its pages from the wrong end.
            breach.or([key(Rule::Order), key(Rule::Retimed)])
        };
        if added.len() > self.changes.len() {
            // An unknown entry that is older than the baseline was cut off from it, and is not new.
            let has_older = added.iter().any(|entry| entry.at <= oldest) && !old.is_empty();
            return if !has_older && self.changes.is_empty() {
                Some(self.blame_no_op("gained", added)?.or([key(Rule::Retimed)]))
            } else if !has_older {
                let due = self.describe_changes();
                let breach = self.blame_last_write(Rule::ExtraEntry, &due, &listed(added))?;
                Some(breach.or(self.no_op_causes()).or([key(Rule::Retimed)]))
            } else if page.len() > old.len() + self.changes.len() {
                let expected = format!("at least {} entries, as with pageSize {size}", page.len());
                Some(key(Rule::Truncated).breach(expected, format!("{} without it", old.len())))
            } else {
                Some(not_newest())
            };
        }
        let known = old.len() + self.certain_writes();
        let least = known.min(size).min(self.limits.cap);
        let kept = minus(page, added);
        let breach = if page.len() < least {
            let entries = |count| format!("{count} entries");
            key(Rule::ShortPage).breach(entries(least), entries(page.len()))
        } else if !times(&kept).eq(times(old).take(kept.len())) {
            not_newest()
        } else {
            return None;
        };
        let breach = breach.or(self.keys_of_writes(Rule::MissingEntry));
        let breach = breach.or(self.keys_of_writes(Rule::LostEntry));
        Some(breach.or(self.other_causes.iter().copied()))
    }

    /// Returns a breach of `rule` by the last write, with the earlier writes as other possible
    /// causes.
    fn blame_last_write(&self, rule: Rule, expected: &str, actual: &str) -> Option<Breach> {
        let mut keys = self.keys_of_writes(rule);
        Some(keys.next_back()?.breach(expected, actual).or(keys))
    }

    fn keys_of_writes(&self, rule: Rule) -> impl DoubleEndedIterator<Item = DeviationKey> {
        let changes = self.changes.iter();
        changes.map(move |(write, _)| rule.on(write.change.operation()))
    }

    /// Returns the breach for a history that has changed although nothing was written.
    fn blame_no_op(&self, verb: &str, entries: &[Entry]) -> Option<Breach> {
        let (expected, actual) = ("the same history", format!("it {verb} {}", listed(entries)));
        self.no_ops.blame(SideEffect::History, expected, &actual)
    }

    fn no_op_causes(&self) -> Vec<DeviationKey> {
        self.no_ops.possible_causes(SideEffect::History)
    }

    fn describe_changes(&self) -> String {
        match self.changes {
            [(only, _)] => format!("one new entry, {}", only.change.recorded_as()),
            several => format!("{} new entries, one for each change", several.len()),
        }
    }
}

fn times(entries: &[Entry]) -> impl Iterator<Item = Option<Timestamp>> {
    entries.iter().map(|entry| entry.at)
}

fn all_tie(entries: &[Entry]) -> bool {
    entries.first().map(|entry| entry.at) == entries.last().map(|entry| entry.at)
}
