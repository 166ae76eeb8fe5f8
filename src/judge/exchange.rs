//! One exchange, judged by the contract and taken into the model of its patient.

use super::choice::{Choice, Hearing};
use super::{Judge, body};
use crate::consent::{
    AnswerKind, Assessment, Consent, Listing, Operation, Patient, Period, RefusalReason, Request,
    Rule, State, Suspect, Write, WriteOutcome,
};
use crate::expect::{Fit, Judgement, ParsedResponse};
use crate::results::{Exchange, Severity};
use crate::suite::{CALL, Scope, Value};

pub struct JudgedExchange {
    /// Its findings have their ids.
    pub judgement: Judgement,
    /// The answer that it was judged as.
    pub answer: AnswerKind,
    /// Set if the request itself is the reason for that answer.
    pub refusal_reason: Option<RefusalReason>,
    /// Its status and code are those of that answer, or of one that passes in its place.
    pub fits: bool,
    /// Its status is that answer's own.
    pub has_own_status: bool,
    /// All answers that could be due.
    pub due: Vec<AnswerKind>,
    /// The state that the patient is in after it, if that is known.
    pub state: Option<State>,
    /// The error codes in its body.
    pub codes: Vec<String>,
    pub period: Period,
    /// Set for a write.
    pub write: Option<(Write, WriteOutcome)>,
    /// Set for a read that shows something of its patient.
    pub shown: Option<Shown>,
    /// The rules that it breaks by contradicting an earlier answer, each with its finding's id.
    pub contradictions: Vec<(Rule, String)>,
}

pub enum Shown {
    Consent(Consent),
    /// `None` if no history was found.
    History(Option<Listing>),
}

impl Judge {
    /// `patient` is the one in the path. `twin_status` is that of the same call, sent at the same moment.
    /// `None` if there was no answer.
    pub fn check_exchange(
        &self,
        request: &Request,
        exchange: &Exchange,
        patient: &mut Patient,
        twin_status: Option<u16>,
    ) -> Option<JudgedExchange> {
        let nothing = Scope::<Value>::default();
        let seen = ParsedResponse::new(exchange, &nothing)?;
        let period = Period {
            sent: exchange.started_at,
            answered: seen.received_at(),
        };
        let write = request.change().map(|change| Write {
            change,
            period,
            profile: request.caller.profile,
        });
        // The twin's error says nothing on what it did, and it may have come first.
        if let (Some(write), Some(500..), 400..500) = (write, twin_status, seen.status()) {
            patient.disturb(write);
        }
        let codes = body::codes(&seen);
        let is_due = |state: &State| {
            request
                .operation
                .is_some_and(|it| AnswerKind::due(it, *state).is_success())
        };
        let would_succeed = patient.states().iter().all(is_due);
        let call = [(
            CALL,
            body::call_variable(request, would_succeed, twin_status.is_some(), &codes),
        )];
        let variables = (&call[..], &self.vars);
        let seen = seen.with(&variables);
        let hearing = Hearing {
            judge: self,
            request,
            seen: &seen,
            codes: &codes,
        };

        let choice = hearing.choose(patient);
        let mut judgement = hearing.by_contract(&choice, twin_status.is_some());
        let write = write.map(|write| (write, hearing.outcome(choice.kind)));
        let (assessment, shown) = match (choice.refusal_reason, write, request.operation) {
            (Some(_), Some((write, outcome)), _) => {
                patient.take_stray(write, outcome);
                Default::default()
            }
            (None, Some((write, outcome)), _) => {
                (hearing.wrote(write, outcome, &choice, patient), None)
            }
            (None, None, Some(Operation::Consult)) => {
                hearing.consulted(&choice, period, patient, &mut judgement)
            }
            (None, None, Some(_)) if request.page().is_none() || hearing.has_usable_page_size() => {
                hearing.read_history(&choice, period, patient, &mut judgement)
            }
            (_, None, operation) => {
                hearing.read_otherwise(operation, period, patient, &mut judgement);
                Default::default()
            }
        };
        let symptoms = assessment.breaches.iter().map(|it| it.symptom);
        let contradictions = symptoms
            .filter(|it| it.rule.needs_context())
            .filter_map(|it| Some((it.rule, self.id_of(it)?)))
            .collect();
        self.add_assessment(assessment, &mut judgement);
        hearing.note_admission(&choice, &mut judgement);
        Some(JudgedExchange {
            judgement,
            answer: choice.kind,
            refusal_reason: choice.refusal_reason,
            fits: hearing.fit(choice.kind) != Fit::None,
            has_own_status: hearing.has_own_status(choice.kind)
                && !matches!(hearing.fit(choice.kind), Fit::Other(_)),
            due: choice.due,
            state: patient.shown().or(patient.certain_state()),
            codes: codes.clone(),
            period,
            write,
            shown,
            contradictions,
        })
    }
}

impl Hearing<'_> {
    fn outcome(&self, kind: AnswerKind) -> WriteOutcome {
        match (self.fit(kind), self.seen.status() / 100) {
            (Fit::Own, _) if kind.is_success() => WriteOutcome::Accepted,
            (Fit::Other(_), 4) if self.has_code_of(AnswerKind::OtherPatient) => {
                WriteOutcome::Refused(AnswerKind::OtherPatient)
            }
            (Fit::Own | Fit::Other(_), ..5) | (_, 4) => WriteOutcome::Refused(kind),
            (_, 2) => WriteOutcome::Accepted,
            _ => WriteOutcome::Unknown,
        }
    }

    fn has_usable_page_size(&self) -> bool {
        let is_refused = self.request.grounds().iter().any(|it| it.is_certain);
        !is_refused && !self.has_odd_page_size()
    }

    fn wrote(
        &self,
        write: Write,
        outcome: WriteOutcome,
        choice: &Choice,
        patient: &mut Patient,
    ) -> Assessment {
        // With the status that is due, a wrong code says nothing on the state, unless that was only read.
        let is_only_code = self.has_own_status(choice.kind) && self.fit(choice.kind) == Fit::None;
        let lawful = match is_only_code && patient.only_read().is_none() {
            true => &[],
            false => &choice.lawful[..],
        };
        patient.wrote(write, outcome, lawful)
    }

    fn consulted(
        &self,
        choice: &Choice,
        period: Period,
        patient: &mut Patient,
        judgement: &mut Judgement,
    ) -> (Assessment, Option<Shown>) {
        let shown = match choice.kind {
            AnswerKind::NoConsent if self.is_success() && self.fit(choice.kind) == Fit::None => {
                None
            }
            AnswerKind::NoConsent => (self.fit(choice.kind) != Fit::None
                || self.has_own_status(choice.kind))
            .then_some(State::NeverGiven),
            _ => body::state(self.seen).filter(|_| self.is_success()),
        };
        let consent = shown.map(|state| body::consent(state, self.seen, judgement, period.sent));
        if let Some(shown) = shown.filter(|it| patient.contests(*it)) {
            // It is the state that is wrong. What would be wrong only in that state is no further fault.
            let is_of_state = |at: Option<&str>| {
                shown == State::NeverGiven || at.is_some_and(|it| it.contains("revokeDate"))
            };
            judgement
                .findings
                .retain(|it| !is_of_state(it.at.as_deref()));
            let due = patient
                .states()
                .iter()
                .map(|it| AnswerKind::due(Operation::Consult, *it));
            let due = due
                .chain([choice.kind])
                .map(|it| self.judge.answer(it).requirement.clone());
            judgement.hindered.extend(due);
        }
        let assessment = patient.read_consent(consent, period, &self.judge.limits);
        (assessment, consent.map(Shown::Consent))
    }

    fn read_history(
        &self,
        choice: &Choice,
        period: Period,
        patient: &mut Patient,
        judgement: &mut Judgement,
    ) -> (Assessment, Option<Shown>) {
        let limits = &self.judge.limits;
        if !self.is_success() && self.fit(choice.kind) != Fit::None {
            // Only the consent can show whether this patient has died, so it is too early to warn.
            if choice.kind == AnswerKind::DeceasedHistory && patient.shown().is_none() {
                judgement.findings.clear();
            }
            return (patient.found_no_history(period), Some(Shown::History(None)));
        }
        let listing = body::listing(self.request, self.seen, judgement, limits);
        let listing = listing.filter(|_| self.is_success() && choice.kind.is_success());
        let shown = match &listing {
            Some(listing) => Some(Shown::History(Some(listing.clone()))),
            None => (self.fit(AnswerKind::NoHistory) != Fit::None).then_some(Shown::History(None)),
        };
        (patient.read_history(listing, period, limits), shown)
    }

    /// A read that is invalid or undocumented shows nothing of its patient.
    fn read_otherwise(
        &self,
        operation: Option<Operation>,
        period: Period,
        patient: &mut Patient,
        judgement: &mut Judgement,
    ) {
        if let Some(operation) = operation.filter(|_| self.is_success()) {
            patient.suspect(Suspect::Read(operation), period.sent);
        }
        if self.has_odd_page_size() && !self.request.grounds().iter().any(|it| it.is_certain) {
            let findings = judgement.findings.iter_mut();
            for finding in findings.filter(|it| it.severity == Severity::Failure) {
                finding.severity = Severity::Warning;
            }
        }
    }

    /// A profile is known to have access only if each of its calls that must succeed does.
    fn note_admission(&self, choice: &Choice, judgement: &mut Judgement) {
        if !choice.kind.is_success() || self.request.operation.is_none() {
            return;
        }
        let without_card = self
            .request
            .change()
            .filter(|_| self.request.card_number.is_none());
        let rules = without_card.map(Rule::card_demanded).into_iter();
        let rules = rules.chain([Rule::admission(self.request.caller.profile)]);
        let requirements = rules.filter_map(|it| self.judge.requirement_of(it));
        match self.is_success() || self.fit(choice.kind) != Fit::None {
            true => judgement.tested.extend(requirements),
            false => judgement.hindered.extend(requirements),
        }
    }
}
