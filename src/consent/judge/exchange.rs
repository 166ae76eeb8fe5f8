//! Judges one exchange by the contract, and records it in the model of its patient.

use super::choice::{AnswerChoice, ExchangeContext};
use super::{Judge, body};
use crate::consent::model::{
    AnswerKind, Assessment, Consent, Listing, NoOpCall, Operation, Patient, Period, RefusalReason,
    Request, Rule, State, Write, WriteOutcome,
};
use crate::results::{Exchange, Place, Severity};
use crate::suite::expect::{Fit, Judgement, ParsedResponse};
use crate::suite::{CALL, Scope, Value};

/// The findings for one exchange, and what the judge concluded from it.
pub struct JudgedExchange {
    /// The findings, each of which already has its deviation id.
    pub judgement: Judgement,
    /// The answer that the response was judged as.
    pub answer: AnswerKind,
    /// The flaw in the request that makes `answer` due, if there is one.
    pub refusal_reason: Option<RefusalReason>,
    /// Whether the status and error code are those of `answer`, or of a response that passes in its
    /// place.
    pub fits: bool,
    /// Whether the status is one of `answer` itself, and not of a response that passes in its
    /// place.
    pub has_own_status: bool,
    /// Every answer that could have been due, with the likeliest first.
    pub due: Vec<AnswerKind>,
    /// The state of the patient after the exchange, if it is known.
    pub state: Option<State>,
    /// The error codes in the response body.
    pub codes: Vec<String>,
    /// The write and its outcome, if the request was a write.
    pub write: Option<(Write, WriteOutcome)>,
    /// What the response showed of the patient, if the request was a read.
    pub observation: Option<Observation>,
    /// The rules that the response breaks by contradicting an earlier one, each with the id of its
    /// finding.
    pub contradictions: Vec<(Rule, String)>,
}

impl JudgedExchange {
    /// Returns the answer that was expected before the response came. Calls are grouped by this,
    /// since by `answer` an error would land in another group than the same call's real answers.
    pub fn expected(&self) -> AnswerKind {
        self.due.first().copied().unwrap_or(self.answer)
    }
}

/// What a read showed of a patient.
pub enum Observation {
    Consent(Consent),
    /// The history, or `None` if the service found none.
    History(Option<Listing>),
}

impl Judge {
    /// Judges an exchange and updates `patient`, who is the one in the request's path.
    /// `twin_status` is the status of an identical request that was sent at the same moment.
    /// Returns `None` if the request got no response.
    pub fn check_exchange(
        &self,
        request: &Request,
        exchange: &Exchange,
        patient: &mut Patient,
        twin_status: Option<u16>,
    ) -> Option<JudgedExchange> {
        let nothing = Scope::<Value>::default();
        let response = ParsedResponse::new(exchange, &nothing)?;
        let period = Period {
            sent: exchange.started_at,
            answered: response.received_at(),
        };
        let write = request.change().map(|change| Write {
            change,
            period,
            profile: request.caller.profile,
        });
        // The twin's server error does not say whether it was carried out, and it may have been
        // served first.
        if let (Some(write), Some(500..), 400..500) = (write, twin_status, response.status()) {
            patient.record_possible_write(write);
        }
        let codes = body::codes(&response);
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
        let response = response.with(&variables);
        let context = ExchangeContext {
            judge: self,
            request,
            response: &response,
            codes: &codes,
        };

        let choice = context.choose(patient);
        let mut judgement = context.check_against_contract(&choice, twin_status.is_some());
        let write = write.map(|write| (write, context.outcome(choice.kind)));
        let (assessment, observation) = match (choice.refusal_reason, write, request.operation) {
            (Some(_), Some((write, outcome)), _) => {
                patient.record_stray_write(write, outcome);
                Default::default()
            }
            (None, Some((write, outcome)), _) => {
                (context.record_write(write, outcome, &choice, patient), None)
            }
            (None, None, Some(Operation::Consult)) => {
                context.record_consultation(&choice, period, patient, &mut judgement)
            }
            (None, None, Some(Operation::History))
                if request.page().is_none() || context.has_usable_page_size() =>
            {
                context.read_history(&choice, period, patient, &mut judgement)
            }
            (_, None, operation) => {
                context.record_other_read(operation, period, patient, &mut judgement);
                Default::default()
            }
        };
        let keys = assessment.breaches.iter().map(|it| it.key);
        let contradictions = keys
            .filter(|it| it.rule.needs_context())
            .filter_map(|it| Some((it.rule, self.id_of(it)?)))
            .collect();
        self.add_assessment(assessment, &mut judgement);
        context.note_admission(&choice, &mut judgement);
        judgement.note_answer(exchange);
        Some(JudgedExchange {
            judgement,
            answer: choice.kind,
            refusal_reason: choice.refusal_reason,
            fits: context.fit(choice.kind) != Fit::None,
            has_own_status: context.has_own_status(choice.kind)
                && !matches!(context.fit(choice.kind), Fit::Other(_)),
            due: choice.due,
            state: patient.consulted_state().or(patient.certain_state()),
            codes: codes.clone(),
            write,
            observation,
            contradictions,
        })
    }
}

impl ExchangeContext<'_> {
    fn outcome(&self, kind: AnswerKind) -> WriteOutcome {
        match (self.fit(kind), self.response.status() / 100) {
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
        let is_refused = self
            .request
            .refusal_reasons()
            .iter()
            .any(|it| it.is_certain);
        !is_refused && !self.has_undocumented_page_size()
    }

    fn record_write(
        &self,
        write: Write,
        outcome: WriteOutcome,
        choice: &AnswerChoice,
        patient: &mut Patient,
    ) -> Assessment {
        // A wrong error code under the right status is no evidence about the state, unless a
        // consultation was the only evidence so far.
        let is_only_code = self.has_own_status(choice.kind) && self.fit(choice.kind) == Fit::None;
        let fitting_states = match is_only_code && patient.state_from_read_only().is_none() {
            true => &[],
            false => &choice.fitting_states[..],
        };
        patient.record_write(write, outcome, fitting_states)
    }

    fn record_consultation(
        &self,
        choice: &AnswerChoice,
        period: Period,
        patient: &mut Patient,
        judgement: &mut Judgement,
    ) -> (Assessment, Option<Observation>) {
        let shown = match choice.kind {
            AnswerKind::NoConsent if self.is_success() && self.fit(choice.kind) == Fit::None => {
                None
            }
            AnswerKind::NoConsent => (self.fit(choice.kind) != Fit::None
                || self.has_own_status(choice.kind))
            .then_some(State::NeverGiven),
            _ => body::state(self.response).filter(|_| self.is_success()),
        };
        let consent =
            shown.map(|state| body::consent(state, self.response, judgement, period.sent));
        if let Some(shown) = shown.filter(|it| patient.is_contradicted_by(*it)) {
            // The state is wrong, and the model reports that. Findings that follow only from the
            // wrong state are dropped.
            let is_of_state = |at: &Option<Place>| {
                shown == State::NeverGiven
                    || matches!(at, Some(Place::Json(path)) if path.ends_with("revokeDate"))
            };
            judgement
                .findings
                .retain(|finding| !is_of_state(&finding.at));
            let due = patient
                .states()
                .iter()
                .map(|it| AnswerKind::due(Operation::Consult, *it));
            let due = due
                .chain([choice.kind])
                .map(|it| self.judge.answer(it).requirement.clone());
            judgement.blocked.extend(due);
        }
        let assessment = patient.read_consent(consent, period, &self.judge.limits);
        (assessment, consent.map(Observation::Consent))
    }

    fn read_history(
        &self,
        choice: &AnswerChoice,
        period: Period,
        patient: &mut Patient,
        judgement: &mut Judgement,
    ) -> (Assessment, Option<Observation>) {
        let limits = &self.judge.limits;
        if !self.is_success() && self.fit(choice.kind) != Fit::None {
            // Only a consultation can show that this patient has died, so it is too early to warn.
            if choice.kind == AnswerKind::DeceasedHistory && patient.consulted_state().is_none() {
                judgement.findings.clear();
            }
            return (
                patient.record_no_history(period),
                Some(Observation::History(None)),
            );
        }
        let listing = body::listing(self.request, self.response, judgement, limits);
        let listing = listing.filter(|_| self.is_success() && choice.kind.is_success());
        let observation = match &listing {
            Some(listing) => Some(Observation::History(Some(listing.clone()))),
            None => {
                (self.fit(AnswerKind::NoHistory) != Fit::None).then_some(Observation::History(None))
            }
        };
        (patient.read_history(listing, period, limits), observation)
    }

    /// Handles a read that is invalid or undocumented, and so shows nothing of its patient.
    fn record_other_read(
        &self,
        operation: Option<Operation>,
        period: Period,
        patient: &mut Patient,
        judgement: &mut Judgement,
    ) {
        if let Some(operation) = operation.filter(|_| self.is_success()) {
            patient.record_no_op(NoOpCall::Read(operation), period.sent);
        }
        if self.has_undocumented_page_size()
            && !self
                .request
                .refusal_reasons()
                .iter()
                .any(|it| it.is_certain)
        {
            let findings = judgement.findings.iter_mut();
            for finding in findings.filter(|it| it.severity == Severity::Failure) {
                finding.severity = Severity::Warning;
            }
        }
    }

    /// Marks the profile's access requirements as tested or blocked. A profile is known to have
    /// access only if every request of it that must succeed does.
    fn note_admission(&self, choice: &AnswerChoice, judgement: &mut Judgement) {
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
            false => judgement.blocked.extend(requirements),
        }
    }
}
