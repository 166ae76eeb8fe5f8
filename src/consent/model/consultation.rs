//! Checks a consultation against the earlier responses: first its status, then its dates.

use jiff::civil::Date;

use super::no_op::{NoOpCalls, SideEffect};
use super::patient::{StateMismatch, UncheckedWrite};
use super::rule::describe;
use super::{
    Assessment, Breach, Change, Consent, Day, DeviationKey, Limits, NoOpCall, Operation, Patient,
    Period, Rule, State,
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
        let rules_to_test = rules_to_be_tested(&writes, &no_ops);
        match consent {
            None => assessment.untested = rules_to_test,
            Some(now) => {
                let comparison = ConsentComparison {
                    now,
                    before,
                    writes: &writes,
                    no_ops: &no_ops,
                    limits,
                };
                self.compare(&comparison, rules_to_test, &mut assessment);
            }
        }
        self.record_no_op(NoOpCall::Read(Operation::Consult), period.sent);
        assessment
    }

    /// Marks a write with an unknown outcome as carried out if the state has moved to its result.
    fn confirm_uncertain_write(&mut self, consent: Option<Consent>) {
        if let ([unchecked], Some(now), None) =
            (&mut self.unchecked_writes[..], consent, self.presumed)
            && !unchecked.is_certain
            && !self.history.has_unknown_length()
            && now.state == unchecked.write.change.result()
            && !unchecked.before.contains(&now.state)
        {
            unchecked.is_certain = true;
            self.history.confirm_last();
        }
    }

    fn compare(
        &mut self,
        it: &ConsentComparison<'_>,
        rules_to_test: Vec<Rule>,
        assessment: &mut Assessment,
    ) {
        let state = it.now.state;
        let is_mismatched = self.mismatch.as_ref().is_some_and(|it| it.read == state);
        if !self.states.contains(&state) {
            assessment.breaches.extend(self.handle_impossible_state(it));
            assessment.untested = rules_to_test;
        } else if is_mismatched || it.writes.iter().any(|unchecked| !unchecked.is_certain) {
            assessment.untested = rules_to_test;
            if !is_mismatched {
                self.accept_consulted_state(state);
            }
        } else if let Some(breach) = self.stale_read(it) {
            assessment.breaches.push(breach);
            self.accept_consulted_state(state);
        } else {
            self.accept_consulted_state(state);
            it.compare_dates(assessment);
            let agrees = assessment.breaches.is_empty();
            if agrees && it.writes.is_empty() && it.before.is_some() {
                self.harmless_reads.extend(it.no_ops.reads());
                self.harmless_reads.sort();
                self.harmless_reads.dedup();
            }
            if agrees {
                assessment.breaches.extend(self.check_against_history(it));
            }
        }
    }

    /// Blames the earlier consultation that denied a write, if this one shows the write after all.
    fn stale_read(&self, it: &ConsentComparison<'_>) -> Option<Breach> {
        let mismatch = self.mismatch.as_ref()?;
        let (_, was_accepted) = mismatch.raised_by;
        (was_accepted && it.writes.is_empty() && mismatch.written == it.now.state).then(|| {
            let causes = it
                .no_ops
                .possible_causes(SideEffect::Consent(mismatch.written));
            mismatch.blame_read().or(causes)
        })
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
    fn handle_impossible_state(&mut self, it: &ConsentComparison<'_>) -> Option<Breach> {
        let (due, shown) = (*self.states.first()?, it.now.state);
        let (expected, actual) = (describe(due), describe(shown));
        let effect = SideEffect::Consent(shown);
        let misread = DeviationKey::shown_as(due, shown);
        let Some(unchecked) = it.writes.iter().rfind(|unchecked| unchecked.is_certain) else {
            let has_moved = it.before.is_some_and(|before| before.state != shown);
            // A no-op call is blamed only if the state moved between two consultations with no
            // write between them. Otherwise the consultation itself is blamed.
            if !has_moved || !it.writes.is_empty() {
                self.add_states([shown]);
                return Some(
                    misread
                        .breach(expected, actual)
                        .or(it.no_ops.possible_causes(effect)),
                );
            }
            self.accept_consulted_state(shown);
            self.history.forget_length();
            return it.no_ops.blame(effect, expected, actual);
        };
        let causes = it.no_ops.possible_causes(effect);
        self.states = vec![due, shown];
        self.mismatch = Some(StateMismatch {
            read: shown,
            written: due,
            raised_by: (unchecked.write.change, true),
            read_at: it.now.read_at,
            other_causes: causes.clone(),
        });
        self.history.forget_length();
        let mut keys = Vec::new();
        if unchecked.before.contains(&shown) {
            keys = unchecked.write.without_effect();
        }
        keys.push(misread);
        let breach = keys.first()?.breach(expected, actual);
        Some(
            breach
                .after(unchecked.write.period.sent)
                .or(keys)
                .or(causes),
        )
    }

    /// Checks the consent's dates against the newest history entry, if nothing was written since
    /// the history was read.
    fn check_against_history(&self, it: &ConsentComparison<'_>) -> Option<Breach> {
        let (newest, count) = (self.history.newest()?, self.history.length()?);
        let Consent {
            state,
            sign_date,
            revoke_date,
            ..
        } = it.now;
        let key = |rule: Rule| rule.on(Operation::Consult);
        let (rule, date) = match (state, newest.change?) {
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
        let at = newest.at.filter(|_| self.history.has_exact_times())?;
        let period = Period {
            sent: at,
            answered: at,
        };
        wrong_day(key(rule), date, it.limits.days(period))
    }
}

impl ConsentComparison<'_> {
    fn compare_dates(&self, assessment: &mut Assessment) {
        let Some(last) = self.writes.last().map(|unchecked| unchecked.write) else {
            return self.compare_unchanged(assessment);
        };
        assessment.tested.push(Rule::effect(last.change));
        let mut writes = self.writes.iter().map(|unchecked| unchecked.write);
        let declaration = writes.rfind(|write| write.change == Change::Declare);
        let dated = [
            (Rule::SignDate, self.now.sign_date, declaration),
            (
                Rule::RevokeDate,
                self.now.revoke_date,
                Some(last).filter(|it| it.change == Change::Revoke),
            ),
        ];
        for (rule, date, write) in dated {
            match (date, write) {
                (_, None) => {}
                (Day::Unreadable, _) => assessment.untested.push(rule),
                (_, Some(write)) => {
                    let days = self.limits.days(write.period);
                    let breach = wrong_day(rule.on(Operation::Consult), date, days);
                    assessment.tested.push(rule);
                    assessment
                        .breaches
                        .extend(breach.map(|it| it.after(write.period.sent)));
                }
            }
        }
        if let (None, Some(before)) = (declaration, self.before)
            && before.state != State::NeverGiven
            && before.sign_date.differs_from(self.now.sign_date)
        {
            let moved = Rule::SignDateMoved.on(Operation::Revoke);
            let breach = moved.breach(before.sign_date, self.now.sign_date);
            let causes = self
                .no_ops
                .possible_causes(SideEffect::Consent(self.now.state));
            assessment
                .breaches
                .push(breach.after(last.period.sent).or(causes));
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
        if let Some((name, was, is)) = dates.into_iter().find(|it| it.1.differs_from(it.2)) {
            let (expected, actual) = (format!("{name} {was}"), format!("{name} {is}"));
            assessment
                .breaches
                .extend(self.no_ops.blame(effect, &expected, &actual));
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

fn wrong_day(key: DeviationKey, date: Day, [first, last]: [Date; 2]) -> Option<Breach> {
    match date {
        Day::Unreadable => None,
        Day::On(date) if (first..=last).contains(&date) => None,
        _ if first == last => Some(key.breach(first, date)),
        _ => Some(key.breach(format!("{first} or {last}"), date)),
    }
}
