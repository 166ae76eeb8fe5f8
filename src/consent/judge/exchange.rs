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
#[cfg_attr(not(feature = "cli"), expect(dead_code))]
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

#[cfg(feature = "cli")]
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
        let due = request
            .operation
            .map(|operation| patient.due_answers(operation));
        let would_succeed = due.is_some_and(|due| due.into_iter().all(AnswerKind::is_success));
        let at_once = twin_status.is_some();
        let call = body::call_variable(request, would_succeed, at_once, &codes);
        let call = [(CALL, call)];
        let variables = (&call[..], &self.vars);
        let response = response.with(&variables);
        let context = ExchangeContext {
            judge: self,
            request,
            response: &response,
            codes: &codes,
            reasons: request.refusal_reasons(),
            period,
        };

        let choice = context.choose(patient);
        let mut judgement = context.check_against_contract(&choice, at_once);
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
                context.record_consultation(&choice, patient, &mut judgement)
            }
            (None, None, Some(Operation::History))
                if request.page().is_none() || context.has_usable_page_size() =>
            {
                context.read_history(&choice, patient, &mut judgement)
            }
            (_, None, operation) => {
                context.record_other_read(operation, patient, &mut judgement);
                Default::default()
            }
        };
        let keys = assessment.breaches.iter().map(|breach| breach.key);
        let keys = keys.filter(|key| key.rule.needs_context());
        let contradictions = keys
            .filter_map(|key| Some((key.rule, self.id_of(key)?)))
            .collect();
        self.add_assessment(assessment, &mut judgement);
        context.note_admission(&choice, &mut judgement);
        judgement.note_answer(exchange);
        Some(JudgedExchange {
            judgement,
            answer: choice.kind,
            refusal_reason: choice.refusal_reason,
            fits: context.fits(choice.kind),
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
    /// Says what became of a write. A wrong response is believed by its class of status.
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
        self.certain_reasons().next().is_none() && !self.has_undocumented_page_size()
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
        let is_only_code = self.has_own_status(choice.kind) && !self.fits(choice.kind);
        if is_only_code && patient.state_from_read_only().is_none() {
            return patient.record_write(write, outcome, &[]);
        }
        patient.record_write(write, outcome, &choice.fitting_states)
    }

    fn record_consultation(
        &self,
        choice: &AnswerChoice,
        patient: &mut Patient,
        judgement: &mut Judgement,
    ) -> (Assessment, Option<Observation>) {
        let shown = match choice.kind {
            // A 404 says "no consent" even with a wrong code, but a wrong success does not.
            kind @ AnswerKind::NoConsent => {
                let says_so = self.fits(kind) || !self.is_success() && self.has_own_status(kind);
                says_so.then_some(State::NeverGiven)
            }
            _ if self.is_success() => body::state(self.response),
            _ => None,
        };
        let consent =
            shown.map(|state| body::consent(state, self.response, judgement, self.period.sent));
        if let Some(shown) = shown
            && patient.is_contradicted_by(shown)
        {
            // The state is wrong, and the model reports that. Findings that follow only from the
            // wrong state are dropped.
            let is_of_state = |at: &Option<Place>| {
                shown == State::NeverGiven
                    || matches!(at, Some(Place::Json(path)) if path.ends_with("revokeDate"))
            };
            let findings = &mut judgement.findings;
            findings.retain(|finding| !is_of_state(&finding.at));
            let due = patient.due_answers(Operation::Consult);
            for kind in due.into_iter().chain([choice.kind]) {
                let requirement = &self.judge.answer(kind).requirement;
                judgement.blocked.push(requirement.clone());
            }
        }
        let assessment = patient.read_consent(consent, self.period, &self.judge.limits);
        (assessment, consent.map(Observation::Consent))
    }

    fn read_history(
        &self,
        choice: &AnswerChoice,
        patient: &mut Patient,
        judgement: &mut Judgement,
    ) -> (Assessment, Option<Observation>) {
        let limits = &self.judge.limits;
        if !self.is_success() && self.fits(choice.kind) {
            // Only a consultation can show that this patient has died, so it is too early to warn.
            if choice.kind == AnswerKind::DeceasedHistory && patient.consulted_state().is_none() {
                judgement.findings.clear();
            }
            let assessment = patient.record_no_history(self.period);
            return (assessment, Some(Observation::History(None)));
        }
        let mut listing = None;
        if self.is_success() && choice.kind.is_success() {
            listing = body::listing(self.request, self.response, judgement, limits);
        }
        let is_shown = listing.is_some() || self.fits(AnswerKind::NoHistory);
        let observation = is_shown.then(|| Observation::History(listing.clone()));
        let assessment = patient.read_history(listing, self.period, limits);
        (assessment, observation)
    }

    /// Handles a read that is invalid or undocumented, and so shows nothing of its patient.
    fn record_other_read(
        &self,
        operation: Option<Operation>,
        patient: &mut Patient,
        judgement: &mut Judgement,
    ) {
        if let Some(operation) = operation
            && self.is_success()
        {
            patient.record_no_op(NoOpCall::Read(operation), self.period.sent);
        }
        if self.has_undocumented_page_size() && self.certain_reasons().next().is_none() {
            let findings = judgement.findings.iter_mut();
            for finding in findings.filter(|finding| finding.severity == Severity::Failure) {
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
        let mut rules = Vec::new();
        if self.request.card_number.is_none() {
            rules.extend(self.request.change().map(Rule::card_demanded));
        }
        rules.push(Rule::admission(self.request.caller.profile));
        let requirements = self.judge.requirements_of(rules);
        if self.is_success() || self.fits(choice.kind) {
            judgement.tested.extend(requirements);
        } else {
            judgement.blocked.extend(requirements);
        }
    }
}
