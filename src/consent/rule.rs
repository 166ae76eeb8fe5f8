//! The rules that take more than one answer to test, each named for the way in which it is broken.

use jiff::Timestamp;

use super::{Change, Operation, Profile, State, named};

named! {
    /// The keys under `rules` in the contract.
    pub enum Rule {
        CitizenRefused = "citizen-refused",
        ParentRefused = "parent-refused",
        MandataryRefused = "mandatary-refused",
        CardDemandedToDeclare = "card-demanded-to-declare",
        CardDemandedToRevoke = "card-demanded-to-revoke",
        RefusedAfterRevocation = "refused-after-revocation",
        NotActivated = "not-activated",
        NotDeactivated = "not-deactivated",
        ParentWithoutEffect = "no-effect-by-parent",
        MandataryWithoutEffect = "no-effect-by-mandatary",
        GivenShownAs = "given-shown-as",
        RevokedShownAs = "revoked-shown-as",
        DeceasedShownAs = "deceased-shown-as",
        NoneShownAs = "none-shown-as",
        GivenGoesBack = "given-goes-back",
        RevokedGoesBack = "revoked-goes-back",
        SignDate = "sign-date",
        SignDateMoved = "sign-date-moved",
        SignDateLost = "sign-date-lost",
        SignDateOfEntry = "sign-date-of-entry",
        RevokeDate = "revoke-date",
        RevokeDateNeverRevoked = "revoke-date-never-revoked",
        RevokeDateOfEntry = "revoke-date-of-entry",
        ChangedByRefusal = "changed-after",
        RecordedRefusal = "recorded-after",
        ChangedForOthers = "changed-for-others",
        RecordedForOthers = "recorded-for-others",
        ChangedByRead = "changed-by-read",
        RecordedRead = "recorded-read",
        MissingEntry = "missing-entry",
        ExtraEntry = "extra-entry",
        LostEntry = "lost-entry",
        LateEntry = "late-entry",
        HistoryGoesBack = "history-goes-back",
        WrongAuthor = "wrong-author",
        OlderAuthor = "older-author",
        WrongOperation = "wrong-operation",
        WrongTime = "wrong-time",
        FutureTime = "future-time",
        Retimed = "retimed",
        Order = "order",
        PageOrder = "page-order",
        OrderInTie = "order-in-tie",
        Truncated = "truncated",
        ShortPage = "short-page",
        PageNotNewest = "page-not-newest",
        PageRefused = "page-refused",
    }
}

/// All that goes into a deviation's id.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Symptom {
    pub rule: Rule,
    /// The operation that is to blame, which need not be the one whose answer showed it.
    pub operation: Operation,
    pub qualifier: Option<&'static str>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Breach {
    pub symptom: Symptom,
    pub expected: String,
    pub actual: String,
    /// When the earlier call was sent that the answer contradicts.
    pub after: Option<Timestamp>,
    /// Other faults that would look the same from here.
    pub part_of: Vec<Symptom>,
}

/// What one answer says on the rules.
#[derive(Debug, Default)]
pub struct Assessment {
    /// Those that it had the chance to break, whether or not it did.
    pub tested: Vec<Rule>,
    /// Those that it should have tested, had it been readable or the state certain.
    pub untested: Vec<Rule>,
    pub breaches: Vec<Breach>,
}

impl Rule {
    pub fn on(self, operation: Operation) -> Symptom {
        Symptom {
            rule: self,
            operation,
            qualifier: None,
        }
    }

    /// Whether it takes an earlier answer to see the rule broken.
    pub fn needs_context(self) -> bool {
        !matches!(
            self,
            Self::Order | Self::PageOrder | Self::FutureTime | Self::OlderAuthor
        )
    }

    /// Whether a consultation breaks it by disagreeing with the last history.
    pub fn holds_consent_to_history(self) -> bool {
        matches!(
            self,
            Self::SignDateOfEntry | Self::RevokeDateOfEntry | Self::RevokeDateNeverRevoked
        )
    }

    pub(super) fn going_back_from(state: State) -> Self {
        match state {
            State::Given => Self::GivenGoesBack,
            _ => Self::RevokedGoesBack,
        }
    }

    /// The rule that a call with nothing amiss is let in.
    pub fn admission(profile: Option<Profile>) -> Self {
        match profile {
            Some(Profile::Parent) => Self::ParentRefused,
            Some(Profile::Mandatary) => Self::MandataryRefused,
            _ => Self::CitizenRefused,
        }
    }

    pub fn card_demanded(change: Change) -> Self {
        match change {
            Change::Declare => Self::CardDemandedToDeclare,
            Change::Revoke => Self::CardDemandedToRevoke,
        }
    }

    pub(super) fn effect(change: Change) -> Self {
        match change {
            Change::Declare => Self::NotActivated,
            Change::Revoke => Self::NotDeactivated,
        }
    }
}

impl Symptom {
    /// A consultation that shows one state for another.
    pub fn shown_as(truth: State, shown: State) -> Self {
        let rule = match truth {
            State::Given => Rule::GivenShownAs,
            State::Revoked => Rule::RevokedShownAs,
            State::Deceased => Rule::DeceasedShownAs,
            State::NeverGiven => Rule::NoneShownAs,
        };
        rule.on(Operation::Consult).qualified(match shown {
            State::Given => "given",
            State::Revoked => "revoked",
            State::Deceased => "deceased",
            State::NeverGiven => "not-found",
        })
    }

    /// The faults by which a read of this kind would lack a change for good.
    pub fn of_stale(read: Operation) -> Vec<Self> {
        match read {
            Operation::History => vec![Rule::HistoryGoesBack.on(read)],
            _ => vec![
                Rule::GivenGoesBack.on(read),
                Rule::RevokedGoesBack.on(read),
                Self::shown_as(State::Given, State::Revoked),
                Self::shown_as(State::Revoked, State::Given),
            ],
        }
    }

    pub fn qualified(self, qualifier: &'static str) -> Self {
        Self {
            qualifier: Some(qualifier),
            ..self
        }
    }

    pub fn breach(self, expected: impl ToString, actual: impl ToString) -> Breach {
        Breach {
            symptom: self,
            expected: expected.to_string(),
            actual: actual.to_string(),
            after: None,
            part_of: Vec::new(),
        }
    }
}

impl Breach {
    pub(super) fn after(self, sent: Timestamp) -> Self {
        Self {
            after: Some(sent),
            ..self
        }
    }

    pub(super) fn or(mut self, others: impl IntoIterator<Item = Symptom>) -> Self {
        let own = self.symptom;
        self.part_of
            .extend(others.into_iter().filter(|it| *it != own));
        self
    }
}

/// A state in a finding.
pub fn describe(state: State) -> &'static str {
    state.status().unwrap_or("no consent")
}
