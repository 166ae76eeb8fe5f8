//! Chooses the answer of the contract that a response is compared with. That is an answer which is
//! due and which the response fits, or else the nearest one.

use super::{Judge, body};
use crate::consent::model::{
    AnswerKind, DeviationKey, Operation, PageSize, Patient, Period, Profile, RefusalReason,
    Request, Rule, State,
};
use crate::suite::expect::{self, Fit, ParsedResponse};

/// The exchange that is being judged, with what every step of judging needs.
pub struct ExchangeContext<'a> {
    pub judge: &'a Judge,
    pub request: &'a Request,
    pub response: &'a ParsedResponse<'a>,
    pub codes: &'a [String],
    /// Every reason to refuse the request, in the order of blame.
    pub reasons: Vec<RefusalReason>,
    pub period: Period,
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
    /// A rule that describes the defect better than a wrong status for `kind` does.
    pub specific_rule: Option<DeviationKey>,
    /// Other defects that would explain a wrong status.
    pub other_causes: Vec<DeviationKey>,
}

impl ExchangeContext<'_> {
    pub fn choose(&self, patient: &Patient) -> AnswerChoice {
        let mut choice = match (self.certain_reasons().next(), self.request.operation) {
            (Some(first), _) => self.for_invalid(first, patient),
            (None, None) => AnswerChoice::of(AnswerKind::HealthOpen),
            (None, Some(operation)) => self.for_valid(operation, patient),
        };
        let refusals = self.reasons.iter().map(|reason| reason.answer);
        choice.due.extend(refusals.chain([choice.kind]));
        choice
    }

    pub fn fit(&self, kind: AnswerKind) -> Fit {
        expect::fit(self.judge.answer(kind), self.response, self.codes)
    }

    /// Whether the response is this answer, or one that passes in its place.
    pub fn fits(&self, kind: AnswerKind) -> bool {
        self.fit(kind) != Fit::None
    }

    pub fn has_own_status(&self, kind: AnswerKind) -> bool {
        let mut statuses = self.judge.answer(kind).own_statuses();
        statuses.any(|status| status.matches(self.response.status()))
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

    pub fn certain_reasons(&self) -> impl Iterator<Item = RefusalReason> {
        let reasons = self.reasons.iter().copied();
        reasons.filter(|reason| reason.is_certain)
    }

    fn find_reason(&self, is_wanted: impl Fn(&RefusalReason) -> bool) -> Option<RefusalReason> {
        self.reasons.iter().copied().find(is_wanted)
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
    fn for_invalid(&self, first: RefusalReason, patient: &Patient) -> AnswerChoice {
        if self.fits(first.answer) {
            return AnswerChoice::on(first);
        }
        let (caller, has_valid_ssin) = (&self.request.caller, self.request.ssin_error().is_none());
        // The claims of a flawed token say nothing about the caller, so only certain reasons count then.
        let is_token_trusted = caller.flaw.is_none() || caller.is_flaw_doubtful;
        let fits = |reason: &RefusalReason| {
            // A service may check the patient first, and refuse in any way that passes for that.
            let is_for_patient = reason.answer == AnswerKind::OtherPatient
                && has_valid_ssin
                && self.is_refused_for(reason);
            (reason.is_certain || is_token_trusted)
                && (self.fit(reason.answer) == Fit::Own || is_for_patient)
        };
        if let Some(reason) = self.find_reason(fits) {
            return AnswerChoice::on(reason);
        }
        // A service may look up the history before it validates the page size.
        if first.answer == AnswerKind::PageSizeInvalid
            && patient.states().contains(&State::NeverGiven)
            && self.fits(AnswerKind::NoHistory)
        {
            return AnswerChoice::of(AnswerKind::NoHistory);
        }
        // The response is wrong. Its error code may still say which refusal the service meant.
        let mut certain = self.certain_reasons();
        if let Some(reason) = certain.find(|reason| self.has_code_of(reason.answer)) {
            return AnswerChoice::on(reason);
        }
        let mut choice = AnswerChoice::on(first);
        choice.other_causes = self.wrongful_refusals();
        // An invalid SSIN is never the token's own patient either, and no request can tell those
        // two defects apart.
        if has_valid_ssin && !self.is_success() {
            let others = self.certain_reasons().filter(|reason| *reason != first);
            choice.other_answers = others.map(|reason| reason.answer).collect();
        }
        choice
    }

    /// Chooses the answer for a request that has no certain reason to be refused.
    fn for_valid(&self, operation: Operation, patient: &Patient) -> AnswerChoice {
        let fitting_states = self.states_that_fit(operation, patient);
        let mut possible = patient.states().iter().copied();
        let agreeing = possible.find(|state| fitting_states.contains(state));
        let shown = self.shown_state(operation, &fitting_states, patient);
        let is_undocumented = self.has_undocumented_page_size();
        let mut choice = if is_undocumented && !self.has_entries() {
            AnswerChoice::of(AnswerKind::PageSizeUndocumented)
        } else if let Some(state) = shown.or(agreeing) {
            AnswerChoice::of(AnswerKind::due(operation, state))
        } else if let Some(reason) = self.find_reason(|reason| self.is_refused_for(reason)) {
            AnswerChoice::on(reason)
        } else {
            self.nearest(operation, &fitting_states, patient)
        };
        choice.due = patient.due_answers(operation);
        // If nothing tells the state, the defect may be in the answer for any of them.
        if patient.state().is_none()
            && choice.refusal_reason.is_none()
            && body::state(self.response).is_none()
        {
            choice.other_answers.extend(&choice.due);
        }
        if is_undocumented {
            choice.due.push(AnswerKind::PageSizeUndocumented);
        }
        choice.fitting_states = fitting_states;
        choice
    }

    fn has_entries(&self) -> bool {
        self.is_success() && body::items(self.response).is_some()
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
                (_, fit) if !self.is_success() => fit != Fit::None,
                // Any 2xx shows that the request was carried out, even if it is not the right one.
                _ if kind.is_success() => !self.may_mean_nothing_found(operation, patient),
                (_, fit) => fit != Fit::None,
            }
        };
        State::ALL.into_iter().filter(is_fitting).collect()
    }

    /// Whether an empty success may be this read's way to say that the patient never consented.
    fn may_mean_nothing_found(&self, operation: Operation, patient: &Patient) -> bool {
        let may_have_none = match patient.state() {
            Some(state) => state == State::NeverGiven,
            None => patient.states().contains(&State::NeverGiven),
        };
        let is_empty = self.is_success() && body::is_empty_response(self.response);
        operation.change().is_none() && may_have_none && is_empty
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
                // For a presumed newcomer, entries are simply the wrong answer, unless there is an
                // earlier history to compare them with.
                let is_compared = !patient.is_presumed() || patient.entries().is_some();
                (is_compared && self.has_entries()).then_some(State::Given)
            }
            _ => None,
        }
    }

    /// Chooses the answer to judge the response as when it fits none that is due.
    fn nearest(
        &self,
        operation: Operation,
        fitting_states: &[State],
        patient: &Patient,
    ) -> AnswerChoice {
        let mut kinds = patient.due_answers(operation);
        let is_empty = self.may_mean_nothing_found(operation, patient);
        // If the state is open, a success is likeliest, unless the response seems to say "nothing found".
        if patient.state().is_none() {
            kinds.sort_by_key(|kind| kind.is_success() == is_empty);
        }
        let fallback = AnswerKind::due(operation, State::Given);
        let likeliest = kinds.first().copied().unwrap_or(fallback);

        // The error code is the best sign of what the service meant, and the status the next best.
        // A 400 is no sign, since most refusals have it.
        let has_status_of =
            |kind| self.response.status() != 400 && !is_empty && self.has_own_status(kind);
        let by_code = kinds.iter().copied().find(|kind| self.has_code_of(*kind));
        if by_code.is_none()
            && let Some(reason) = self.find_reason(|reason| self.has_code_of(reason.answer))
        {
            return AnswerChoice::on(reason);
        }
        let meant = by_code.or(kinds.into_iter().find(|kind| has_status_of(*kind)));

        let mut states = fitting_states.to_vec();
        // A refusal whose code is wrong still tells, by its status, which state the service is in.
        if states.is_empty() && !self.is_success() {
            let has_status = |state: &State| has_status_of(AnswerKind::due(operation, *state));
            states.extend(State::ALL.into_iter().filter(has_status));
        }
        let mut choice = AnswerChoice::of(meant.unwrap_or(likeliest));
        let is_plausible = |reason: &RefusalReason| {
            matches!(
                reason.answer,
                AnswerKind::CardInvalid | AnswerKind::ForgedToken
            ) || self.is_likely(reason)
        };
        let is_refused = !self.is_success();
        if is_refused
            && meant.is_none()
            && let Some(reason) = self.find_reason(is_plausible)
        {
            choice = AnswerChoice::on(reason);
            choice.other_answers = vec![likeliest];
        } else if is_refused && choice.kind.is_success() && !patient.is_presumed() {
            let is_conflict = has_status_of(AnswerKind::AlreadyExists)
                || self.has_code_of(AnswerKind::AlreadyExists);
            let by_operation = match operation {
                Operation::Declare if is_conflict && patient.states() == [State::Revoked] => {
                    Some(Rule::RefusedAfterRevocation)
                }
                Operation::History => self.request.page().and(Some(Rule::PageRefused)),
                _ => None,
            };
            let by_caller = self.wrongful_refusal(self.request.caller.profile);
            choice.specific_rule = by_caller.or(by_operation.map(|rule| rule.on(operation)));
        }
        choice.other_causes = patient.explanations(&states);
        // A wrongly refused request that has its own rule stays a separate deviation, so that a
        // waiver for it stays narrow.
        if choice.specific_rule.is_none() {
            choice.other_causes.extend(self.wrongful_refusals());
        }
        choice
    }

    /// Returns the defects by which valid callers are refused on any operation, if this refusal may
    /// be another instance of one.
    fn wrongful_refusals(&self) -> Vec<DeviationKey> {
        let profile = self.request.caller.profile;
        // A professional has no access rule of its own, and a service may reject a valid SSIN from
        // any caller.
        let may_hit_anyone =
            profile == Some(Profile::Professional) || self.has_code_of(AnswerKind::SsinChecksum);
        let all = [Profile::Citizen, Profile::Parent, Profile::Mandatary].map(Some);
        let profiles = if may_hit_anyone { &all[..] } else { &[profile] };
        let keys = profiles
            .iter()
            .filter_map(|caller| self.wrongful_refusal(*caller));
        // A caller whose reads are refused never gets as far as a write, so the defect may have been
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
        } else if let Some(change) = operation.change()
            && self.has_code_of(AnswerKind::CardRequired)
        {
            let key = Rule::card_demanded(change).on(operation);
            Some(key.qualified(match profile {
                Some(Profile::Parent) => "as-parent",
                Some(Profile::Mandatary) => "as-mandatary",
                _ => "as-citizen",
            }))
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
