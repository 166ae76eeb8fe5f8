//! Holds a history, or a page of it, against the last whole reading and the writes since.
//!
//! Entries may tie, and a history at the cap does not grow, so new entries are found by subtraction.
//! One comparison gives at most one breach of the count, since the others would only echo it.

use jiff::Timestamp;

use super::listing::{Entry, Listing, listed, minus};
use crate::consent::suspect::{Effect, Suspects};
use crate::consent::{
    Assessment, Breach, Change, Limits, Operation, Period, Profile, Rule, Symptom, Write,
};

pub struct Comparison<'a> {
    /// Both are newest first.
    pub old: &'a [Entry],
    pub new: &'a Listing,
    /// As the service gave `new`.
    pub is_in_order: bool,
    pub changes: &'a [(Write, bool)],
    pub suspects: &'a Suspects,
    pub excuses: &'a [Symptom],
    /// Any later time has been reported as in the future.
    pub latest: Timestamp,
    pub limits: &'a Limits,
}

impl Comparison<'_> {
    /// False if nothing can be told from these two.
    pub fn assess(&self, assessment: &mut Assessment) -> bool {
        let found = assessment.breaches.len();
        let is_conclusive = self.compare(assessment);
        for breach in assessment.breaches.iter_mut().skip(found) {
            if self.rests_on_order(breach.symptom.rule) && self.has_two_clocks() {
                breach.part_of.push(Rule::FutureTime.on(Operation::History));
            }
        }
        is_conclusive
    }

    /// Whether the rule needs to know which entries are new, and not only how many.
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

    /// Some entries are in the future, and others are of now. Their times then do not tell which are new.
    /// A clock that is ahead for all entries keeps them in order, and excuses nothing.
    fn has_two_clocks(&self) -> bool {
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
            None if self.is_blurred_by_cap() => return false,
            None => match self.wrong_count(&added) {
                Some(breach) => {
                    assessment.breaches.push(breach);
                    return false;
                }
                None if self.changes.is_empty() => {
                    assessment
                        .tested
                        .extend(self.suspects.rules(Effect::History));
                }
                None if self.certain() < self.changes.len() => return false,
                None => self.assess_new_entries(&added, assessment),
            },
        }
        true
    }

    fn certain(&self) -> usize {
        self.changes
            .iter()
            .filter(|(_, is_certain)| *is_certain)
            .count()
    }

    /// At the cap, only distinct times in the right order tell a new entry from one that made room.
    fn is_blurred_by_cap(&self) -> bool {
        let is_readable = |it: &Entry| it.at.is_some() && it.change.is_some();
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
        if let Some(breach) = self.cut_short(&lost, added).filter(|_| are_oldest) {
            return Some(breach);
        }
        let Some((last, _)) = self.changes.last() else {
            let actual = match (added, &lost[..]) {
                ([], []) => return None,
                ([], _) => format!("it lost {}", listed(&lost)),
                _ => format!("it gained {}", listed(added)),
            };
            return self
                .suspects
                .blame(Effect::History, "the same history", &actual);
        };
        let made_room = (old.len() + added.len()).saturating_sub(self.limits.cap);
        let truncated = Rule::Truncated.on(Operation::History);
        let is_stuck = new.len() == old.len() && (2..self.limits.cap).contains(&old.len());
        let due = self.describe_changes();
        let breach = if is_stuck && are_oldest && !lost.is_empty() {
            let expected = format!("{} entries", old.len() + added.len());
            truncated.breach(expected, format!("the newest {}", new.len()))
        } else if lost.len() > made_room || !are_oldest {
            let actual = format!("it lost {}", listed(&lost));
            // If the oldest entries come back, this answer was only cut short.
            let may_be_cut = are_oldest && lost.len() > self.changes.len();
            self.of_writes(Rule::LostEntry, "the earlier entries stay", &actual)?
                .or(may_be_cut.then_some(truncated))
        } else if added.len() > self.changes.len() {
            self.of_writes(Rule::ExtraEntry, &due, &listed(added))?
        } else if added.len() < self.certain() {
            // If all entries tie, a new one that pushed out its like looks like none.
            self.of_writes(Rule::MissingEntry, &due, &listed(added))?
                .or((is_stuck && all_tie(old)).then_some(truncated))
                .or(self.excuses.iter().copied())
        } else {
            return None;
        };
        let suspects =
            (added.len() > self.certain()).then(|| self.suspects.symptoms(Effect::History));
        Some(
            breach
                .after(last.period.sent)
                .or(suspects.into_iter().flatten()),
        )
    }

    /// One of the two readings lacks the oldest entries of the other, though no change can explain that.
    fn cut_short(&self, lost: &[Entry], added: &[Entry]) -> Option<Breach> {
        let oldest = self.old.last()?.at?;
        let has_older = added.iter().any(|it| it.at.is_some_and(|at| at < oldest));
        let newer = added.iter().filter(|it| it.at > Some(oldest)).count();
        let (whole, cut) = match (lost.len(), added.len()) {
            (1.., 0) if self.changes.is_empty() => (self.old.len(), self.new.entries.len()),
            (0, count) if has_older && (newer..count).contains(&self.changes.len()) => {
                (self.old.len() + count - self.certain(), self.old.len())
            }
            _ => return None,
        };
        let symptom = Rule::Truncated.on(Operation::History);
        let breach = symptom.breach(format!("{whole} entries"), format!("the newest {cut}"));
        Some(breach.or(self.suspects.symptoms(Effect::History)))
    }

    /// The same operations in the same order, with other times.
    fn retimed(&self, lost: &[Entry], added: &[Entry]) -> Option<Breach> {
        let (cap, count) = (self.limits.cap, self.old.len() + self.certain());
        let earlier = self.new.entries.iter().skip(self.certain());
        let is_retimed = lost.len() > (self.old.len() + self.changes.len()).saturating_sub(cap)
            && self.new.entries.len() == count.min(cap)
            && earlier.zip(self.old).all(|(a, b)| a.change == b.change);
        if !is_retimed {
            return None;
        }
        let symptom = Rule::Retimed.on(Operation::History);
        let breach = symptom.breach(listed(lost), listed(added));
        if count < cap {
            return Some(breach);
        }
        // At the cap, two stray entries push two out and leave the same row of operations.
        Some(breach.or(self.suspects.symptoms(Effect::History)))
    }

    /// There is one new entry for each write.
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
        let is_mistimed = |it: &&Entry| {
            let at = it
                .at
                .filter(|at| self.new.has_exact_times && *at <= self.latest);
            at.is_some_and(|at| !(earliest..=latest).contains(&at))
        };
        let mistimed = added.iter().find(is_mistimed);
        let due: Vec<_> = self
            .changes
            .iter()
            .rev()
            .map(|it| Some(it.0.change))
            .collect();
        let recorded: Vec<_> = added.iter().map(|it| it.change).collect();
        let has_ties = added.windows(2).any(|pair| pair[0].at <= pair[1].at);
        let count = |list: &[Option<Change>]| list.iter().filter(|it| **it == due[0]).count();
        let is_readable = recorded.iter().all(Option::is_some);
        let is_misnamed = is_readable
            && if has_ties {
                count(&recorded) != count(&due)
            } else {
                recorded != due
            };

        let (expected, actual) = (self.describe_changes(), listed(added));
        let late = Change::ALL.map(|it| Rule::LateEntry.on(it.operation()));
        let breach = match mistimed {
            // An older entry of the other kind is that of the change before.
            Some(entry) if is_misnamed && entry.at < Some(earliest) => {
                self.of_writes(Rule::LateEntry, &expected, &actual)
            }
            _ if is_misnamed => {
                let breach = self.of_writes(Rule::WrongOperation, &expected, &actual);
                // The entry may be that of another call, if the write itself left none.
                breach.map(|it| it.or(late).or(self.suspects.symptoms(Effect::History)))
            }
            Some(entry) => {
                let change = entry.change.unwrap_or(last.change);
                let expected = format!("a time from {earliest:.0} to {latest:.0}");
                let breach = Rule::WrongTime
                    .on(change.operation())
                    .breach(expected, entry);
                Some(breach.or(late.into_iter().filter(|_| added.len() > 1)))
            }
            None => {
                let newest = self
                    .new
                    .entries
                    .first()
                    .filter(|_| self.is_in_order && is_readable);
                let stray = newest.filter(|it| it.change != Some(last.change));
                let symptom = Rule::OrderInTie.on(Operation::History);
                stray.map(|entry| symptom.breach(last.change.recorded_as(), entry))
            }
        };
        let breach = breach.or_else(|| self.wrong_author(added));
        assessment
            .breaches
            .extend(breach.map(|it| it.after(last.period.sent)));
        for (rule, is_tested) in [
            (Rule::WrongOperation, is_readable),
            (Rule::WrongTime, self.new.has_exact_times),
        ] {
            match is_tested {
                true => assessment.tested.push(rule),
                false => assessment.untested.push(rule),
            }
        }
    }

    /// The cookbook's example shows the authors of a citizen's own change, and of no other.
    fn wrong_author(&self, added: &[Entry]) -> Option<Breach> {
        let mut writes = self.changes.iter();
        let are_own = writes.all(|(write, _)| write.profile == Some(Profile::Citizen));
        let entry = added.iter().find(|it| are_own && it.names_other_patient)?;
        let symptom = Rule::WrongAuthor.on(entry.change?.operation());
        Some(symptom.breach("the citizen's SSIN", format!("another SSIN in {entry}")))
    }

    fn wrong_page(&self, size: usize, added: &[Entry]) -> Option<Breach> {
        let (old, page) = (self.old, &self.new.entries[..]);
        let symptom = |rule: Rule| rule.on(Operation::History);
        let writes = self
            .changes
            .iter()
            .map(|(write, _)| write.change.operation());
        let of_writes = |rule: Rule| writes.clone().map(move |it| rule.on(it));
        let oldest = old.last().and_then(|it| it.at);
        let not_newest = || {
            let newest = old.get(..page.len()).unwrap_or(old);
            let breach = symptom(Rule::PageNotNewest).breach(listed(newest), listed(page));
            // A service that sorts the wrong way fills its pages from the wrong end.
            breach.or([symptom(Rule::Order), symptom(Rule::Retimed)])
        };
        if added.len() > self.changes.len() {
            let has_older = added.iter().any(|it| it.at <= oldest) && !old.is_empty();
            return if !has_older && self.changes.is_empty() {
                let actual = format!("it gained {}", listed(added));
                let breach = self
                    .suspects
                    .blame(Effect::History, "the same history", &actual)?;
                Some(breach.or([symptom(Rule::Retimed)]))
            } else if !has_older {
                let breach =
                    self.of_writes(Rule::ExtraEntry, &self.describe_changes(), &listed(added))?;
                let suspects = self.suspects.symptoms(Effect::History);
                Some(breach.or(suspects).or([symptom(Rule::Retimed)]))
            } else if page.len() > old.len() + self.changes.len() {
                let expected = format!("at least {} entries, as with pageSize {size}", page.len());
                Some(symptom(Rule::Truncated).breach(expected, format!("{} without it", old.len())))
            } else {
                Some(not_newest())
            };
        }
        let least = (old.len() + self.certain()).min(size).min(self.limits.cap);
        let kept = minus(page, added);
        let breach = if page.len() < least {
            let entries = |count| format!("{count} entries");
            symptom(Rule::ShortPage).breach(entries(least), entries(page.len()))
        } else if !times(&kept).eq(times(old).take(kept.len())) {
            not_newest()
        } else {
            return None;
        };
        let unrecorded = of_writes(Rule::MissingEntry).chain(of_writes(Rule::LostEntry));
        Some(breach.or(unrecorded).or(self.excuses.iter().copied()))
    }

    /// Blames the last write, and names the other kind if there was one.
    fn of_writes(&self, rule: Rule, expected: &str, actual: &str) -> Option<Breach> {
        let mut symptoms = self
            .changes
            .iter()
            .map(|it| rule.on(it.0.change.operation()));
        Some(symptoms.next_back()?.breach(expected, actual).or(symptoms))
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
    entries.first().map(|it| it.at) == entries.last().map(|it| it.at)
}
