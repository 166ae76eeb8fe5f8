//! Holds a consultation against the earlier answers: its status, then its dates.

use std::fmt;

use jiff::Timestamp;
use jiff::civil::Date;

use super::patient::{Dispute, Made};
use super::rule::describe;
use super::suspect::{Effect, Suspects};
use super::{
    Assessment, Breach, Change, Limits, Operation, Patient, Period, Rule, State, Suspect, Symptom,
};

/// What a consultation shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Consent {
    pub state: State,
    pub sign_date: Day,
    pub revoke_date: Day,
    pub read_at: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Day {
    On(Date),
    /// Null, or left out.
    Absent,
    /// The contract has already found fault with it.
    Unreadable,
}

/// A consultation, with all that happened since the one before it.
struct Comparison<'a> {
    now: Consent,
    before: Option<Consent>,
    writes: &'a [Made],
    suspects: &'a Suspects,
    limits: &'a Limits,
}

impl Patient {
    /// Takes in a consultation. `consent` is `None` if the answer shows no state.
    pub fn read_consent(
        &mut self,
        consent: Option<Consent>,
        period: Period,
        limits: &Limits,
    ) -> Assessment {
        self.confirm_attempt(consent);
        let writes = std::mem::take(&mut self.unread);
        let mut suspects = std::mem::take(&mut self.suspects);
        suspects.clear_reads(&self.harmless);
        let before = std::mem::replace(&mut self.shown, consent);
        let mut assessment = Assessment::default();
        let at_stake = rules_at_stake(&writes, &suspects);
        match consent {
            None => assessment.untested = at_stake,
            Some(now) => {
                let comparison = Comparison {
                    now,
                    before,
                    writes: &writes,
                    suspects: &suspects,
                    limits,
                };
                self.compare(&comparison, at_stake, &mut assessment);
            }
        }
        self.suspect(Suspect::Read(Operation::Consult), period.sent);
        assessment
    }

    /// A write that answered with an internal error was carried out if the state has moved.
    fn confirm_attempt(&mut self, consent: Option<Consent>) {
        if let ([made], Some(now), None) = (&mut self.unread[..], consent, self.presumed)
            && !made.is_certain
            && !self.history.has_open_count()
            && now.state == made.write.change.result()
            && !made.before.contains(&now.state)
        {
            made.is_certain = true;
            self.history.confirm_last();
        }
    }

    fn compare(&mut self, it: &Comparison<'_>, at_stake: Vec<Rule>, assessment: &mut Assessment) {
        let state = it.now.state;
        let is_disputed = self.dispute.as_ref().is_some_and(|it| it.read == state);
        if !self.states.contains(&state) {
            assessment.breaches.extend(self.contradiction(it));
            assessment.untested = at_stake;
        } else if is_disputed || it.writes.iter().any(|made| !made.is_certain) {
            assessment.untested = at_stake;
            if !is_disputed {
                self.believe(state);
            }
        } else if let Some(breach) = self.stale_read(it) {
            assessment.breaches.push(breach);
            self.believe(state);
        } else {
            self.believe(state);
            it.compare_dates(assessment);
            let agrees = assessment.breaches.is_empty();
            if agrees && it.writes.is_empty() && it.before.is_some() {
                self.harmless.extend(it.suspects.reads());
                self.harmless.sort();
                self.harmless.dedup();
            }
            if agrees {
                assessment.breaches.extend(self.against_history(it));
            }
        }
    }

    /// The write shows after all, so the consultation that denied it was wrong.
    fn stale_read(&self, it: &Comparison<'_>) -> Option<Breach> {
        let dispute = self.dispute.as_ref()?;
        let (_, was_accepted) = dispute.raised_by;
        (was_accepted && it.writes.is_empty() && dispute.written == it.now.state).then(|| {
            let suspects = it.suspects.symptoms(Effect::Consent(dispute.written));
            dispute.blame_read().or(suspects)
        })
    }

    fn believe(&mut self, state: State) {
        if self.states != [state] {
            self.settle_on(vec![state]);
            self.rests_on_read = true;
        }
    }

    /// The consultation shows a state that the patient cannot be in.
    fn contradiction(&mut self, it: &Comparison<'_>) -> Option<Breach> {
        let (due, shown) = (*self.states.first()?, it.now.state);
        let (expected, actual) = (describe(due), describe(shown));
        let effect = Effect::Consent(shown);
        let misread = Symptom::shown_as(due, shown);
        let Some(made) = it.writes.iter().rfind(|made| made.is_certain) else {
            let has_moved = it.before.is_some_and(|before| before.state != shown);
            // After a write, it is no surprise that the consultation shows something else.
            if !has_moved || !it.writes.is_empty() {
                self.widen([shown]);
                return Some(
                    misread
                        .breach(expected, actual)
                        .or(it.suspects.symptoms(effect)),
                );
            }
            self.believe(shown);
            self.history.forget_count();
            return it.suspects.blame(effect, expected, actual);
        };
        let suspects = it.suspects.symptoms(effect);
        self.states = vec![due, shown];
        self.dispute = Some(Dispute {
            read: shown,
            written: due,
            raised_by: (made.write.change, true),
            read_at: it.now.read_at,
            suspects: suspects.clone(),
        });
        self.history.forget_count();
        let mut symptoms = Vec::new();
        if made.before.contains(&shown) {
            symptoms = made.write.without_effect();
        }
        symptoms.push(misread);
        let breach = symptoms.first()?.breach(expected, actual);
        Some(
            breach
                .after(made.write.period.sent)
                .or(symptoms)
                .or(suspects),
        )
    }

    /// A consent that no call has changed must agree with its history.
    fn against_history(&self, it: &Comparison<'_>) -> Option<Breach> {
        let (newest, count) = (self.history.newest()?, self.history.length()?);
        let Consent {
            state,
            sign_date,
            revoke_date,
            ..
        } = it.now;
        let symptom = |rule: Rule| rule.on(Operation::Consult);
        let (rule, date) = match (state, newest.change?) {
            _ if self.history.has_unread_changes() => return None,
            (State::Deceased, _) if sign_date == Day::Absent => {
                return Some(symptom(Rule::SignDateLost).breach("a date", sign_date));
            }
            (State::Given, Change::Declare) if count == 1 && matches!(revoke_date, Day::On(_)) => {
                return Some(
                    symptom(Rule::RevokeDateNeverRevoked).breach(Day::Absent, revoke_date),
                );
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
        wrong_day(symptom(rule), date, it.limits.days(period))
    }
}

impl Comparison<'_> {
    fn compare_dates(&self, assessment: &mut Assessment) {
        let Some(last) = self.writes.last().map(|made| made.write) else {
            return self.compare_unchanged(assessment);
        };
        assessment.tested.push(Rule::effect(last.change));
        let mut writes = self.writes.iter().map(|made| made.write);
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
            let suspects = self.suspects.symptoms(Effect::Consent(self.now.state));
            assessment
                .breaches
                .push(breach.after(last.period.sent).or(suspects));
        }
    }

    fn compare_unchanged(&self, assessment: &mut Assessment) {
        let effect = Effect::Consent(self.now.state);
        let Some(before) = self.before else {
            return;
        };
        assessment.tested.extend(self.suspects.rules(effect));
        let dates = [
            ("signDate", before.sign_date, self.now.sign_date),
            ("revokeDate", before.revoke_date, self.now.revoke_date),
        ];
        if let Some((name, was, is)) = dates.into_iter().find(|it| it.1.differs_from(it.2)) {
            let (expected, actual) = (format!("{name} {was}"), format!("{name} {is}"));
            assessment
                .breaches
                .extend(self.suspects.blame(effect, &expected, &actual));
        }
    }
}

/// The rules that the next consultation is to test.
fn rules_at_stake(writes: &[Made], suspects: &Suspects) -> Vec<Rule> {
    match writes.last().map(|made| made.write.change) {
        Some(Change::Declare) => vec![Rule::NotActivated, Rule::SignDate],
        Some(Change::Revoke) => vec![Rule::NotDeactivated, Rule::RevokeDate],
        None => suspects.rules(Effect::Consent(State::Given)).collect(),
    }
}

fn wrong_day(symptom: Symptom, date: Day, [first, last]: [Date; 2]) -> Option<Breach> {
    match date {
        Day::Unreadable => None,
        Day::On(date) if (first..=last).contains(&date) => None,
        _ if first == last => Some(symptom.breach(first, date)),
        _ => Some(symptom.breach(format!("{first} or {last}"), date)),
    }
}

impl Day {
    fn differs_from(self, other: Self) -> bool {
        self != other && self != Self::Unreadable && other != Self::Unreadable
    }
}

impl fmt::Display for Day {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::On(date) => date.fmt(f),
            Self::Absent => f.write_str("null"),
            Self::Unreadable => f.write_str("no date"),
        }
    }
}
