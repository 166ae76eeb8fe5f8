//! Checks a consultation against the earlier responses: first its status, then its dates.

use jiff::civil::Date;

use super::no_op::{NoOpCalls, SideEffect};
use super::patient::{StateMismatch, UncheckedWrite};
use super::rule::describe;
use super::{
    Assessment, Breach, Change, Consent, Day, DeviationKey, Limits, NoOpCall, Operation, Patient,
    Period, Rule, State, Write,
};

/// A consultation, the one before it, and the requests that were sent between the two.
struct ConsentComparison<'a> {
    now: Consent,
    before: Option<Consent>,
    writes: &'a [UncheckedWrite],
    no_ops: &'a NoOpCalls,
    limits: &'a Limits,
}

impl Patient {
    /// Checks and records a consultation. `consent` is `None` if the response shows no state.
    pub fn read_consent(
        &mut self,
        consent: Option<Consent>,
        period: Period,
        limits: &Limits,
    ) -> Assessment {
        self.confirm_uncertain_write(consent);
        let writes = std::mem::take(&mut self.unchecked_writes);
        let mut no_ops = std::mem::take(&mut self.no_ops);
        no_ops.clear_reads(&self.harmless_reads);
        let before = std::mem::replace(&mut self.last_consultation, consent);
        let mut assessment = Assessment::default();
        let is_conclusive = consent.is_some_and(|now| {
            let reads = ConsentComparison {
                now,
                before,
                writes: &writes,
                no_ops: &no_ops,
                limits,
            };
            self.compare(&reads, &mut assessment)
        });
        if !is_conclusive {
            assessment.untested = rules_to_be_tested(&writes, &no_ops);
        }
        self.record_no_op(NoOpCall::Read(Operation::Consult), period.sent);
        assessment
    }

    /// Marks a write with an unknown outcome as carried out if the state has moved to its result.
    fn confirm_uncertain_write(&mut self, consent: Option<Consent>) {
        if let ([unchecked], Some(now), None) =
            (&mut self.unchecked_writes[..], consent, self.presumed)
            && !unchecked.is_certain
            && !self.history.is_length_unknown
            && now.state == unchecked.write.change.result()
            && !unchecked.before.contains(&now.state)
        {
            unchecked.is_certain = true;
            self.history.confirm_last();
        }
    }

    /// Returns false if the state is wrong or in doubt, so that the dates prove nothing.
    fn compare(&mut self, reads: &ConsentComparison<'_>, assessment: &mut Assessment) -> bool {
        let state = reads.now.state;
        if !self.states.contains(&state) {
            let breach = self.handle_impossible_state(reads);
            assessment.breaches.extend(breach);
            return false;
        }
        // The same consultation again does not decide a mismatch.
        if self.is_contradicted_by(state) {
            return false;
        }
        let stale_read = self.stale_read(reads);
        self.accept_consulted_state(state);
        if reads.writes.iter().any(|unchecked| !unchecked.is_certain) {
            return false;
        }
        match stale_read {
            Some(breach) => assessment.breaches.push(breach),
            None => reads.compare_dates(assessment),
        }
        if assessment.breaches.is_empty() {
            if reads.writes.is_empty() && reads.before.is_some() {
                self.harmless_reads.extend(reads.no_ops.reads());
            }
            let breach = self.check_against_history(reads);
            assessment.breaches.extend(breach);
        }
        true
    }

    /// Blames the earlier consultation that denied a write, if this one shows the write after all.
    fn stale_read(&self, reads: &ConsentComparison<'_>) -> Option<Breach> {
        let mismatch = self.mismatch.as_ref()?;
        let (_, was_accepted) = mismatch.raised_by;
        (was_accepted && reads.writes.is_empty() && mismatch.written == reads.now.state)
            .then(|| mismatch.blame_read().or(reads.no_op_causes()))
    }

    /// Takes the state that a consultation shows as the only possible one.
    fn accept_consulted_state(&mut self, state: State) {
        if self.states != [state] {
            self.set_states(vec![state]);
            self.rests_on_read = true;
        }
    }

    /// Handles a consultation that shows a state which the patient cannot be in, and returns the
    /// breach.
    fn handle_impossible_state(&mut self, reads: &ConsentComparison<'_>) -> Option<Breach> {
        let (due, shown) = (*self.states.first()?, reads.now.state);
        let (expected, actual) = (describe(due), describe(shown));
        let misread = DeviationKey::shown_as(due, shown);
        let Some(unchecked) = reads.writes.iter().rfind(|unchecked| unchecked.is_certain) else {
            let has_moved = reads.before.is_some_and(|before| before.state != shown);
            // A no-op call is blamed only if the state moved between two consultations with no
            // write between them. Otherwise the consultation itself is blamed.
            if !has_moved || !reads.writes.is_empty() {
                self.add_states([shown]);
                return Some(misread.breach(expected, actual).or(reads.no_op_causes()));
            }
            self.accept_consulted_state(shown);
            self.history.forget_length();
            return reads
                .no_ops
                .blame(SideEffect::Consent(shown), expected, actual);
        };
        // The write and the consultation disagree, and both stay possible until a later response decides.
        let causes = reads.no_op_causes();
        self.states = vec![due, shown];
        self.mismatch = Some(StateMismatch {
            read: shown,
            written: due,
            raised_by: (unchecked.write.change, true),
            read_at: reads.now.read_at,
            other_causes: causes.clone(),
        });
        self.history.forget_length();
        let mut keys = Vec::new();
        // If the state is still as before the write, the write is the likelier cause.
        if unchecked.before.contains(&shown) {
            keys = unchecked.write.without_effect();
        }
        keys.push(misread);
        let breach = keys.first()?.breach(expected, actual);
        let breach = breach.after(unchecked.write.period.sent);
        Some(breach.or(keys).or(causes))
    }

    /// Checks the consent's dates against the newest history entry, if nothing was written since
    /// the history was read.
    fn check_against_history(&self, reads: &ConsentComparison<'_>) -> Option<Breach> {
        let (newest, count) = (self.history.newest()?, self.history.length()?);
        let (sign_date, revoke_date) = (reads.now.sign_date, reads.now.revoke_date);
        let key = |rule: Rule| rule.on(Operation::Consult);
        let (rule, date) = match (reads.now.state, newest.change?) {
            _ if self.history.has_unread_changes() => return None,
            (State::Deceased, _) if sign_date == Day::Absent => {
                return Some(key(Rule::SignDateLost).breach("a date", sign_date));
            }
            (State::Given, Change::Declare) if count == 1 && matches!(revoke_date, Day::On(_)) => {
                return Some(key(Rule::RevokeDateNeverRevoked).breach(Day::Absent, revoke_date));
            }
            (State::Given, Change::Declare) => (Rule::SignDateOfEntry, sign_date),
            (State::Revoked, Change::Revoke) => (Rule::RevokeDateOfEntry, revoke_date),
            _ => return None,
        };
        if !self.history.has_exact_times {
            return None;
        }
        wrong_day(rule, date, reads.limits.days(Period::at(newest.at?)))
    }
}

impl ConsentComparison<'_> {
    fn no_op_causes(&self) -> Vec<DeviationKey> {
        let effect = SideEffect::Consent(self.now.state);
        self.no_ops.possible_causes(effect)
    }

    fn compare_dates(&self, assessment: &mut Assessment) {
        let Some(last) = self.writes.last().map(|unchecked| unchecked.write) else {
            self.compare_unchanged(assessment);
            return;
        };
        assessment.tested.push(Rule::effect(last.change));
        let mut writes = self.writes.iter().map(|unchecked| unchecked.write);
        let declaration = writes.rfind(|write| write.change == Change::Declare);
        let revocation = (last.change == Change::Revoke).then_some(last);
        let dated = [
            (Rule::SignDate, self.now.sign_date, declaration),
            (Rule::RevokeDate, self.now.revoke_date, revocation),
        ];
        for (rule, date, write) in dated {
            let Some(Write { period, .. }) = write else {
                continue;
            };
            if date == Day::Unreadable {
                assessment.untested.push(rule);
                continue;
            }
            assessment.tested.push(rule);
            if let Some(breach) = wrong_day(rule, date, self.limits.days(period)) {
                assessment.breaches.push(breach.after(period.sent));
            }
        }
        // A revocation must leave `signDate` as it was.
        if let (None, Some(before)) = (declaration, self.before)
            && before.state != State::NeverGiven
            && before.sign_date.differs_from(self.now.sign_date)
        {
            let moved = Rule::SignDateMoved.on(Operation::Revoke);
            let breach = moved.breach(before.sign_date, self.now.sign_date);
            let breach = breach.after(last.period.sent).or(self.no_op_causes());
            assessment.breaches.push(breach);
        }
    }

    fn compare_unchanged(&self, assessment: &mut Assessment) {
        let effect = SideEffect::Consent(self.now.state);
        let Some(before) = self.before else {
            return;
        };
        assessment.tested.extend(self.no_ops.rules(effect));
        let dates = [
            ("signDate", before.sign_date, self.now.sign_date),
            ("revokeDate", before.revoke_date, self.now.revoke_date),
        ];
        let changed = dates.iter().find(|(_, was, is)| was.differs_from(*is));
        if let Some((name, was, is)) = changed {
            let (expected, actual) = (format!("{name} {was}"), format!("{name} {is}"));
            let breach = self.no_ops.blame(effect, &expected, &actual);
            assessment.breaches.extend(breach);
        }
    }
}

/// Returns the rules that the next consultation should test.
fn rules_to_be_tested(writes: &[UncheckedWrite], no_ops: &NoOpCalls) -> Vec<Rule> {
    match writes.last().map(|unchecked| unchecked.write.change) {
        Some(Change::Declare) => vec![Rule::NotActivated, Rule::SignDate],
        Some(Change::Revoke) => vec![Rule::NotDeactivated, Rule::RevokeDate],
        None => no_ops.rules(SideEffect::Consent(State::Given)).collect(),
    }
}

fn wrong_day(rule: Rule, date: Day, [first, last]: [Date; 2]) -> Option<Breach> {
    let key = rule.on(Operation::Consult);
    match date {
        Day::Unreadable => None,
        Day::On(date) if (first..=last).contains(&date) => None,
        _ if first == last => Some(key.breach(first, date)),
        _ => Some(key.breach(format!("{first} or {last}"), date)),
    }
}
