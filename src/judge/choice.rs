//! Which of the contract's answers an exchange is held against: one that is due and that it fits,
//! or else the nearest.

use super::{Judge, body};
use crate::consent::{
    AnswerKind, Operation, PageSize, Patient, Profile, RefusalReason, Request, Rule, State, Symptom,
};
use crate::expect::{self, Fit, ParsedResponse};

/// An exchange before the judge.
pub struct Hearing<'a> {
    pub judge: &'a Judge,
    pub request: &'a Request,
    pub seen: &'a ParsedResponse<'a>,
    pub codes: &'a [String],
}

pub struct Choice {
    pub kind: AnswerKind,
    /// Set if the request itself is the reason for `kind`, whatever the patient's state.
    pub refusal_reason: Option<RefusalReason>,
    /// All answers that could be due.
    pub due: Vec<AnswerKind>,
    /// The states in which the service's answer would be right.
    pub lawful: Vec<State>,
    /// Other answers that may have been the ones due. Their faults would explain this one.
    pub rivals: Vec<AnswerKind>,
    /// A rule that says better than `kind`'s status what is wrong.
    pub instead: Option<Symptom>,
    /// Faults that would explain a wrong status.
    pub excuses: Vec<Symptom>,
}

impl Hearing<'_> {
    pub fn choose(&self, patient: &Patient) -> Choice {
        let grounds = self.request.grounds();
        let mut choice = match (
            grounds.iter().find(|it| it.is_certain),
            self.request.operation,
        ) {
            (Some(first), _) => self.for_invalid(*first, &grounds, patient),
            (None, None) => Choice::of(AnswerKind::HealthOpen),
            (None, Some(operation)) => self.for_valid(operation, &grounds, patient),
        };
        choice.due.extend(grounds.iter().map(|it| it.answer));
        choice.due.push(choice.kind);
        choice
    }

    pub fn fit(&self, kind: AnswerKind) -> Fit {
        expect::fit(self.judge.answer(kind), self.seen, self.codes)
    }

    pub fn has_own_status(&self, kind: AnswerKind) -> bool {
        let mut statuses = self.judge.answer(kind).own_statuses();
        statuses.any(|it| it.matches(self.seen.status()))
    }

    pub fn is_success(&self) -> bool {
        self.seen.status() / 100 == 2
    }

    /// The cookbook says nothing on such a page size, so whatever comes of it can only warn.
    pub fn has_odd_page_size(&self) -> bool {
        match self.request.page() {
            Some(PageSize::Usable(size)) => size > self.judge.limits.cap,
            Some(PageSize::Huge | PageSize::NotANumber) => true,
            Some(PageSize::NotPositive) | None => false,
        }
    }

    pub fn has_code_of(&self, kind: AnswerKind) -> bool {
        self.judge.has_code_of(kind, self.codes)
    }

    /// Whether a ground that is not certain very probably holds.
    fn is_likely(&self, ground: &RefusalReason) -> bool {
        ground.answer == AnswerKind::OtherPatient && self.request.seems_for_other_patient()
    }

    /// A request that must be refused.
    fn for_invalid(
        &self,
        first: RefusalReason,
        grounds: &[RefusalReason],
        patient: &Patient,
    ) -> Choice {
        // Nothing is known of a caller whose token is not to be believed.
        let is_believed =
            self.request.caller.flaw.is_none() || self.request.caller.is_flaw_doubtful;
        let others = || grounds.iter().filter(|it| it.is_certain || is_believed);
        if self.fit(first.answer) != Fit::None {
            return Choice::on(first);
        }
        if let Some(ground) = others().find(|it| self.fit(it.answer) == Fit::Own) {
            return Choice::on(*ground);
        }
        // A service may look the history up before it reads the page size.
        if first.answer == AnswerKind::PageSizeInvalid
            && patient.states().contains(&State::NeverGiven)
            && self.fit(AnswerKind::NoHistory) != Fit::None
        {
            return Choice::of(AnswerKind::NoHistory);
        }
        let certain = || grounds.iter().filter(|it| it.is_certain);
        if let Some(ground) = certain().find(|it| self.has_code_of(it.answer)) {
            return Choice::on(*ground);
        }
        // An invalid SSIN is always another patient's too, and no call tells those two faults apart.
        let is_clear = self.is_success() || self.request.ssin_fault().is_some();
        let rivals = certain().filter(|it| **it != first && !is_clear);
        Choice {
            rivals: rivals.map(|it| it.answer).collect(),
            excuses: self.turned_away_for_any(),
            ..Choice::on(first)
        }
    }

    /// A request that has no flaw for certain.
    fn for_valid(
        &self,
        operation: Operation,
        grounds: &[RefusalReason],
        patient: &Patient,
    ) -> Choice {
        let due = |state: &State| AnswerKind::due(operation, *state);
        let lawful = self.lawful_states(operation, patient);
        let agreeing = patient.states().iter().find(|it| lawful.contains(it));
        let fits = |ground: &&RefusalReason| match self.fit(ground.answer) {
            Fit::Own => true,
            Fit::Other(_) => {
                self.is_likely(ground)
                    || ground.answer == AnswerKind::OtherProfile
                    || self.has_code_of(ground.answer)
            }
            Fit::None => false,
        };
        let mut choice = match (
            self.shown_state(operation, &lawful, patient)
                .or(agreeing.copied()),
            grounds.iter().find(fits),
        ) {
            _ if self.has_odd_page_size()
                && !(self.is_success() && body::items(self.seen).is_some()) =>
            {
                Choice::of(AnswerKind::PageSizeUndocumented)
            }
            (Some(state), _) => Choice::of(due(&state)),
            (None, Some(ground)) => Choice::on(*ground),
            (None, None) => self.nearest(operation, grounds, &lawful, patient),
        };
        if patient.state().is_none()
            && choice.refusal_reason.is_none()
            && body::state(self.seen).is_none()
        {
            choice.rivals.extend(patient.states().iter().map(due));
        }
        choice.due.extend(patient.states().iter().map(due));
        choice.due.extend(
            self.has_odd_page_size()
                .then_some(AnswerKind::PageSizeUndocumented),
        );
        Choice { lawful, ..choice }
    }

    fn lawful_states(&self, operation: Operation, patient: &Patient) -> Vec<State> {
        let is_lawful = |state: &State| {
            let kind = AnswerKind::due(operation, *state);
            match (kind, self.fit(kind)) {
                (AnswerKind::NoHistory, _) if patient.has_history() => false,
                // Any 404 passes for a deceased patient, which must not excuse a wrong one for the living.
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
        State::ALL.into_iter().filter(is_lawful).collect()
    }

    fn may_mean_nothing_found(&self, patient: &Patient) -> bool {
        let may_have_none = match patient.state() {
            Some(state) => state == State::NeverGiven,
            None => patient.states().contains(&State::NeverGiven),
        };
        may_have_none && self.is_success() && body::is_hollow(self.seen)
    }

    /// The state that a read shows by itself. Whether the patient can be in it is for the model to say.
    fn shown_state(
        &self,
        operation: Operation,
        lawful: &[State],
        patient: &Patient,
    ) -> Option<State> {
        match operation {
            Operation::Consult if self.is_success() => body::state(self.seen),
            Operation::Consult => lawful
                .contains(&State::NeverGiven)
                .then_some(State::NeverGiven),
            Operation::History if patient.states() == [State::NeverGiven] => {
                let is_compared = !patient.is_presumed() || patient.entries().is_some();
                let has_entries = self.is_success() && body::items(self.seen).is_some();
                (is_compared && has_entries).then_some(State::Given)
            }
            _ => None,
        }
    }

    /// Nothing that is due fits, so one answer has to take the blame.
    fn nearest(
        &self,
        operation: Operation,
        grounds: &[RefusalReason],
        lawful: &[State],
        patient: &Patient,
    ) -> Choice {
        let mut kinds: Vec<_> = (patient.states().iter())
            .map(|it| AnswerKind::due(operation, *it))
            .collect();
        let is_hollow = operation.change().is_none() && self.may_mean_nothing_found(patient);
        if patient.state().is_none() {
            kinds.sort_by_key(|it| it.is_success() == is_hollow);
        }
        let likeliest = kinds
            .first()
            .copied()
            .unwrap_or(AnswerKind::due(operation, State::Given));
        let is_telling = self.seen.status() != 400 && !is_hollow;
        let by_code = kinds.iter().copied().find(|it| self.has_code_of(*it));
        let by_status = kinds
            .iter()
            .copied()
            .find(|it| self.has_own_status(*it) && is_telling);
        let mut excuses = patient.explanations(lawful);
        if let (None, Some(ground)) = (
            by_code,
            grounds.iter().find(|it| self.has_code_of(it.answer)),
        ) {
            return Choice::on(*ground);
        }
        let is_suspect = |it: &&RefusalReason| {
            matches!(it.answer, AnswerKind::CardInvalid | AnswerKind::ForgedToken)
                || self.is_likely(it)
        };
        if let (None, Some(ground), false) = (
            by_code.or(by_status),
            grounds.iter().find(is_suspect),
            self.is_success(),
        ) {
            excuses.extend(self.turned_away_for_any());
            return Choice {
                rivals: vec![likeliest],
                excuses,
                ..Choice::on(*ground)
            };
        }
        let kind = by_code.or(by_status).unwrap_or(likeliest);
        let is_refusal_of_success =
            kind.is_success() && !self.is_success() && !patient.is_presumed();
        let is_conflict = self.has_own_status(AnswerKind::AlreadyExists) && is_telling
            || self.has_code_of(AnswerKind::AlreadyExists);
        let instead = match (self.turned_away(self.request.caller.profile), operation) {
            _ if !is_refusal_of_success => None,
            (Some(symptom), _) => Some(symptom),
            (_, Operation::Declare) if is_conflict && patient.states() == [State::Revoked] => {
                Some(Rule::RefusedAfterRevocation.on(operation))
            }
            (_, Operation::History) => self.request.page().map(|_| Rule::PageRefused.on(operation)),
            _ => None,
        };
        // Each call that must succeed and is turned away stays a deviation, so that its waiver stays narrow.
        if instead.is_none() {
            excuses.extend(self.turned_away_for_any());
        }
        Choice {
            instead,
            excuses,
            ..Choice::of(kind)
        }
    }

    /// The faults by which lawful callers are turned away, if this refusal may be one more of them.
    fn turned_away_for_any(&self) -> Vec<Symptom> {
        let profile = self.request.caller.profile;
        // A professional has no rule of access, and a valid SSIN may be refused whoever asks for it.
        let may_hit_anyone =
            profile == Some(Profile::Professional) || self.has_code_of(AnswerKind::SsinChecksum);
        let all = [Profile::Citizen, Profile::Parent, Profile::Mandatary].map(Some);
        let profiles = if may_hit_anyone { &all[..] } else { &[profile] };
        let symptoms = profiles.iter().filter_map(|it| self.turned_away(*it));
        // Someone whose reads are refused never comes to write, nor to declare without revoking.
        let on_any = |symptom| {
            Operation::ALL.map(|operation| Symptom {
                operation,
                ..symptom
            })
        };
        symptoms.flat_map(on_any).collect()
    }

    /// The rule that is broken if this refusal is for a flaw that the request does not have.
    fn turned_away(&self, profile: Option<Profile>) -> Option<Symptom> {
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

impl Choice {
    fn of(kind: AnswerKind) -> Self {
        Self {
            kind,
            refusal_reason: None,
            due: Vec::new(),
            lawful: Vec::new(),
            rivals: Vec::new(),
            instead: None,
            excuses: Vec::new(),
        }
    }

    fn on(ground: RefusalReason) -> Self {
        Self {
            refusal_reason: Some(ground),
            ..Self::of(ground.answer)
        }
    }
}
