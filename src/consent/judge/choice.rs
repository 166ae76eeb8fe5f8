//! Chooses the answer of the contract that a response is compared with. That is an answer which is
//! due and which the response fits, or else the nearest one.

use super::{Judge, body};
use crate::consent::model::{
    AnswerKind, DeviationKey, Operation, PageSize, Patient, Profile, RefusalReason, Request, Rule,
    State,
};
use crate::suite::expect::{self, Fit, ParsedResponse};

/// The exchange that is being judged, with what every step of judging needs.
pub struct ExchangeContext<'a> {
    pub judge: &'a Judge,
    pub request: &'a Request,
    pub response: &'a ParsedResponse<'a>,
    pub codes: &'a [String],
}

/// The answer that a response is judged as, and the other explanations if the response is wrong.
pub struct AnswerChoice {
    pub kind: AnswerKind,
    /// The flaw in the request that makes `kind` due in any state, if there is one.
    pub refusal_reason: Option<RefusalReason>,
    /// Every answer that could have been due.
    pub due: Vec<AnswerKind>,
    /// The states in which the response would be right.
    pub fitting_states: Vec<State>,
    /// Other answers that may have been due. A deviation in one of them would explain this
    /// response.
    pub other_answers: Vec<AnswerKind>,
    /// A rule that describes the fault better than a wrong status for `kind` does.
    pub specific_rule: Option<DeviationKey>,
    /// Other faults that would explain a wrong status.
    pub other_causes: Vec<DeviationKey>,
}

impl ExchangeContext<'_> {
    pub fn choose(&self, patient: &Patient) -> AnswerChoice {
        let reasons = self.request.refusal_reasons();
        let mut choice = match (
            reasons.iter().find(|it| it.is_certain),
            self.request.operation,
        ) {
            (Some(first), _) => self.for_invalid(*first, &reasons, patient),
            (None, None) => AnswerChoice::of(AnswerKind::HealthOpen),
            (None, Some(operation)) => self.for_valid(operation, &reasons, patient),
        };
        choice.due.extend(reasons.iter().map(|it| it.answer));
        choice.due.push(choice.kind);
        choice
    }

    pub fn fit(&self, kind: AnswerKind) -> Fit {
        expect::fit(self.judge.answer(kind), self.response, self.codes)
    }

    pub fn has_own_status(&self, kind: AnswerKind) -> bool {
        let mut statuses = self.judge.answer(kind).own_statuses();
        statuses.any(|it| it.matches(self.response.status()))
    }

    pub fn is_success(&self) -> bool {
        self.response.status() / 100 == 2
    }

    /// Whether the cookbook says nothing about this page size. Any response to it can then only
    /// warn.
    pub fn has_undocumented_page_size(&self) -> bool {
        match self.request.page() {
            Some(PageSize::Usable(size)) => size > self.judge.limits.cap,
            Some(PageSize::Huge | PageSize::NotANumber) => true,
            Some(PageSize::NotPositive) | None => false,
        }
    }

    pub fn has_code_of(&self, kind: AnswerKind) -> bool {
        self.judge.has_code_of(kind, self.codes)
    }

    /// Whether a reason that is not certain very probably applies.
    fn is_likely(&self, reason: &RefusalReason) -> bool {
        reason.answer == AnswerKind::OtherPatient && self.request.seems_for_other_patient()
    }

    /// Whether the response is a refusal for this reason. One that only passes in its place must
    /// have more to speak for it, since many refusals share a status.
    fn is_refused_for(&self, reason: &RefusalReason) -> bool {
        match self.fit(reason.answer) {
            Fit::Own => true,
            Fit::Other(_) => {
                self.is_likely(reason)
                    || reason.answer == AnswerKind::OtherProfile
                    || self.has_code_of(reason.answer)
            }
            Fit::None => false,
        }
    }

    /// Chooses the answer for a request that must be refused. `first` is the first certain reason.
    fn for_invalid(
        &self,
        first: RefusalReason,
        reasons: &[RefusalReason],
        patient: &Patient,
    ) -> AnswerChoice {
        // The claims of a flawed token say nothing about the caller, so only certain reasons count
        // then.
        let is_token_trusted =
            self.request.caller.flaw.is_none() || self.request.caller.is_flaw_doubtful;
        let others = || {
            reasons
                .iter()
                .filter(|it| it.is_certain || is_token_trusted)
        };
        if self.fit(first.answer) != Fit::None {
            return AnswerChoice::on(first);
        }
        // A service may check the patient first, and refuse in any way that passes for that.
        let is_for_patient = |reason: &RefusalReason| {
            reason.answer == AnswerKind::OtherPatient
                && self.request.ssin_error().is_none()
                && self.is_refused_for(reason)
        };
        let fits =
            |reason: &&RefusalReason| self.fit(reason.answer) == Fit::Own || is_for_patient(reason);
        if let Some(reason) = others().find(fits) {
            return AnswerChoice::on(*reason);
        }
        // A service may look up the history before it validates the page size.
        if first.answer == AnswerKind::PageSizeInvalid
            && patient.states().contains(&State::NeverGiven)
            && self.fit(AnswerKind::NoHistory) != Fit::None
        {
            return AnswerChoice::of(AnswerKind::NoHistory);
        }
        let certain = || reasons.iter().filter(|it| it.is_certain);
        if let Some(reason) = certain().find(|it| self.has_code_of(it.answer)) {
            return AnswerChoice::on(*reason);
        }
        // An invalid SSIN is never the token's own patient either, and no request can tell those
        // two faults apart.
        let is_clear = self.is_success() || self.request.ssin_error().is_some();
        let other_answers = certain().filter(|it| **it != first && !is_clear);
        AnswerChoice {
            other_answers: other_answers.map(|it| it.answer).collect(),
            other_causes: self.wrongful_refusals(),
            ..AnswerChoice::on(first)
        }
    }

    /// Chooses the answer for a request that has no certain reason to be refused.
    fn for_valid(
        &self,
        operation: Operation,
        reasons: &[RefusalReason],
        patient: &Patient,
    ) -> AnswerChoice {
        let due = |state: &State| AnswerKind::due(operation, *state);
        let fitting_states = self.states_that_fit(operation, patient);
        let agreeing = patient
            .states()
            .iter()
            .find(|it| fitting_states.contains(it));
        let mut choice = match (
            self.shown_state(operation, &fitting_states, patient)
                .or(agreeing.copied()),
            reasons.iter().find(|reason| self.is_refused_for(reason)),
        ) {
            _ if self.has_undocumented_page_size()
                && !(self.is_success() && body::items(self.response).is_some()) =>
            {
                AnswerChoice::of(AnswerKind::PageSizeUndocumented)
            }
            (Some(state), _) => AnswerChoice::of(due(&state)),
            (None, Some(reason)) => AnswerChoice::on(*reason),
            (None, None) => self.nearest(operation, reasons, &fitting_states, patient),
        };
        if patient.state().is_none()
            && choice.refusal_reason.is_none()
            && body::state(self.response).is_none()
        {
            choice
                .other_answers
                .extend(patient.states().iter().map(due));
        }
        choice.due.extend(patient.states().iter().map(due));
        choice.due.extend(
            self.has_undocumented_page_size()
                .then_some(AnswerKind::PageSizeUndocumented),
        );
        AnswerChoice {
            fitting_states,
            ..choice
        }
    }

    /// Returns the states in which the response would be right for this operation.
    fn states_that_fit(&self, operation: Operation, patient: &Patient) -> Vec<State> {
        let is_fitting = |state: &State| {
            let kind = AnswerKind::due(operation, *state);
            match (kind, self.fit(kind)) {
                (AnswerKind::NoHistory, _) if patient.has_history() => false,
                // Any 404 passes for a deceased patient, which must not excuse a wrong 404 for a
                // living one.
                (AnswerKind::DeceasedHistory, Fit::Other(_)) => {
                    patient.state() == Some(State::Deceased)
                }
                (_, Fit::Own | Fit::Other(_)) if !self.is_success() => true,
                _ if kind.is_success()
                    && operation.change().is_none()
                    && self.may_mean_nothing_found(patient) =>
                {
                    false
                }
                (_, fit) => fit != Fit::None || kind.is_success() && self.is_success(),
            }
        };
        State::ALL.into_iter().filter(is_fitting).collect()
    }

    fn may_mean_nothing_found(&self, patient: &Patient) -> bool {
        let may_have_none = match patient.state() {
            Some(state) => state == State::NeverGiven,
            None => patient.states().contains(&State::NeverGiven),
        };
        may_have_none && self.is_success() && body::is_empty_response(self.response)
    }

    /// Returns the state that a read shows by itself. The model decides later whether the patient
    /// can be in that state.
    fn shown_state(
        &self,
        operation: Operation,
        fitting_states: &[State],
        patient: &Patient,
    ) -> Option<State> {
        match operation {
            Operation::Consult if self.is_success() => body::state(self.response),
            Operation::Consult => fitting_states
                .contains(&State::NeverGiven)
                .then_some(State::NeverGiven),
            Operation::History if patient.states() == [State::NeverGiven] => {
                let is_compared = !patient.is_presumed() || patient.entries().is_some();
                let has_entries = self.is_success() && body::items(self.response).is_some();
                (is_compared && has_entries).then_some(State::Given)
            }
            _ => None,
        }
    }

    /// Chooses the answer to judge the response as when it fits none that is due.
    fn nearest(
        &self,
        operation: Operation,
        reasons: &[RefusalReason],
        fitting_states: &[State],
        patient: &Patient,
    ) -> AnswerChoice {
        let mut kinds: Vec<_> = (patient.states().iter())
            .map(|it| AnswerKind::due(operation, *it))
            .collect();
        let is_empty_response =
            operation.change().is_none() && self.may_mean_nothing_found(patient);
        if patient.state().is_none() {
            kinds.sort_by_key(|it| it.is_success() == is_empty_response);
        }
        let likeliest = kinds
            .first()
            .copied()
            .unwrap_or(AnswerKind::due(operation, State::Given));
        let is_status_distinctive = self.response.status() != 400 && !is_empty_response;
        let by_code = kinds.iter().copied().find(|it| self.has_code_of(*it));
        let by_status = kinds
            .iter()
            .copied()
            .find(|it| self.has_own_status(*it) && is_status_distinctive);
        // A refusal whose code is wrong still tells, by its status, which state the service is in.
        let has_status = |state: &State| {
            is_status_distinctive
                && !self.is_success()
                && self.has_own_status(AnswerKind::due(operation, *state))
        };
        let by_status_alone = Vec::from_iter(State::ALL.into_iter().filter(has_status));
        let mut other_causes = patient.explanations(match fitting_states {
            [] => &by_status_alone,
            states => states,
        });
        if let (None, Some(reason)) = (
            by_code,
            reasons.iter().find(|it| self.has_code_of(it.answer)),
        ) {
            return AnswerChoice::on(*reason);
        }
        let is_plausible = |it: &&RefusalReason| {
            matches!(it.answer, AnswerKind::CardInvalid | AnswerKind::ForgedToken)
                || self.is_likely(it)
        };
        if let (None, Some(reason), false) = (
            by_code.or(by_status),
            reasons.iter().find(is_plausible),
            self.is_success(),
        ) {
            other_causes.extend(self.wrongful_refusals());
            return AnswerChoice {
                other_answers: vec![likeliest],
                other_causes,
                ..AnswerChoice::on(*reason)
            };
        }
        let kind = by_code.or(by_status).unwrap_or(likeliest);
        let is_refusal_of_success =
            kind.is_success() && !self.is_success() && !patient.is_presumed();
        let is_conflict = self.has_own_status(AnswerKind::AlreadyExists) && is_status_distinctive
            || self.has_code_of(AnswerKind::AlreadyExists);
        let specific_rule = match (
            self.wrongful_refusal(self.request.caller.profile),
            operation,
        ) {
            _ if !is_refusal_of_success => None,
            (Some(key), _) => Some(key),
            (_, Operation::Declare) if is_conflict && patient.states() == [State::Revoked] => {
                Some(Rule::RefusedAfterRevocation.on(operation))
            }
            (_, Operation::History) => self.request.page().map(|_| Rule::PageRefused.on(operation)),
            _ => None,
        };
        // A wrongly refused request that has its own rule stays a separate deviation, so that a
        // waiver for it stays narrow.
        if specific_rule.is_none() {
            other_causes.extend(self.wrongful_refusals());
        }
        AnswerChoice {
            specific_rule,
            other_causes,
            ..AnswerChoice::of(kind)
        }
    }

    /// Returns the faults by which valid callers are refused on any operation, if this refusal may
    /// be another instance of one.
    fn wrongful_refusals(&self) -> Vec<DeviationKey> {
        let profile = self.request.caller.profile;
        // A professional has no access rule of its own, and a service may reject a valid SSIN from
        // any caller.
        let may_hit_anyone =
            profile == Some(Profile::Professional) || self.has_code_of(AnswerKind::SsinChecksum);
        let all = [Profile::Citizen, Profile::Parent, Profile::Mandatary].map(Some);
        let profiles = if may_hit_anyone { &all[..] } else { &[profile] };
        let keys = profiles.iter().filter_map(|it| self.wrongful_refusal(*it));
        // A caller whose reads are refused never gets as far as a write, so the fault may have been
        // seen on any operation.
        let on_any = |key| Operation::ALL.map(|operation| DeviationKey { operation, ..key });
        keys.flat_map(on_any).collect()
    }

    /// Returns the rule that is broken if the response refuses the request for a flaw that it does
    /// not have.
    fn wrongful_refusal(&self, profile: Option<Profile>) -> Option<DeviationKey> {
        let operation = self.request.operation?;
        let admission = Rule::admission(profile).on(operation);
        if self.has_code_of(AnswerKind::OtherPatient) {
            Some(admission.qualified("as-other-patient"))
        } else if self.has_code_of(AnswerKind::SsinChecksum) {
            Some(admission.qualified("as-invalid-ssin"))
        } else if let Some(change) = operation
            .change()
            .filter(|_| self.has_code_of(AnswerKind::CardRequired))
        {
            Some(
                Rule::card_demanded(change)
                    .on(operation)
                    .qualified(match profile {
                        Some(Profile::Parent) => "as-parent",
                        Some(Profile::Mandatary) => "as-mandatary",
                        _ => "as-citizen",
                    }),
            )
        } else {
            self.has_own_status(AnswerKind::NoRole).then_some(admission)
        }
    }
}

impl AnswerChoice {
    fn of(kind: AnswerKind) -> Self {
        Self {
            kind,
            refusal_reason: None,
            due: Vec::new(),
            fitting_states: Vec::new(),
            other_answers: Vec::new(),
            specific_rule: None,
            other_causes: Vec::new(),
        }
    }

    fn on(reason: RefusalReason) -> Self {
        Self {
            refusal_reason: Some(reason),
            ..Self::of(reason.answer)
        }
    }
}
