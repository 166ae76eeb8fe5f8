//! Lists the rules that the model checks, and defines how a broken rule is reported.

use jiff::Timestamp;

use super::{Change, Operation, Profile, State, named};

named! {
    /// A rule of the model, named after the way in which it is broken. Its name is a key under
    /// `rules` in the contract. Most rules take more than one response to test.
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

/// Identifies one way in which the service can be wrong. A deviation's id is built from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DeviationKey {
    pub rule: Rule,
    /// The operation that is to blame, which need not be the one whose response revealed the defect.
    pub operation: Operation,
    /// A suffix for the id that tells variants of the same rule apart.
    pub qualifier: Option<&'static str>,
}

/// A broken rule, with the evidence for it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Breach {
    pub key: DeviationKey,
    pub expected: String,
    pub actual: String,
    /// When the earlier request was sent that this response contradicts.
    pub after: Option<Timestamp>,
    /// Other defects that would produce the same evidence.
    pub part_of: Vec<DeviationKey>,
}

/// The result of checking one response against the rules.
#[derive(Debug, Default)]
pub struct Assessment {
    /// The rules that the response could have broken, whether or not it did.
    pub tested: Vec<Rule>,
    /// The rules that the response would have tested if it had been readable and the state certain.
    pub untested: Vec<Rule>,
    pub breaches: Vec<Breach>,
}

impl Rule {
    /// Returns the key for a breach of this rule by `operation`.
    pub fn on(self, operation: Operation) -> DeviationKey {
        DeviationKey {
            rule: self,
            operation,
            qualifier: None,
        }
    }

    /// Returns the keys for a breach of this rule by either write.
    pub(super) fn on_writes(self) -> [DeviationKey; 2] {
        Operation::WRITES.map(|write| self.on(write))
    }

    /// Whether a breach of this rule can only be seen by comparing with an earlier response.
    pub fn needs_context(self) -> bool {
        !matches!(
            self,
            Self::Order | Self::PageOrder | Self::FutureTime | Self::OlderAuthor
        )
    }

    /// Returns the rule that a consultation breaks if it shows an older state than `state`.
    pub(super) fn going_back_from(state: State) -> Self {
        match state {
            State::Given => Self::GivenGoesBack,
            _ => Self::RevokedGoesBack,
        }
    }

    /// Returns the rule that a valid request from this profile is not refused.
    pub fn admission(profile: Option<Profile>) -> Self {
        match profile {
            Some(Profile::Parent) => Self::ParentRefused,
            Some(Profile::Mandatary) => Self::MandataryRefused,
            _ => Self::CitizenRefused,
        }
    }

    /// Returns the rule that this change is not refused for lack of a card number.
    pub fn card_demanded(change: Change) -> Self {
        match change {
            Change::Declare => Self::CardDemandedToDeclare,
            Change::Revoke => Self::CardDemandedToRevoke,
        }
    }

    /// Returns the rule that this change takes effect once it is accepted.
    pub(super) fn effect(change: Change) -> Self {
        match change {
            Change::Declare => Self::NotActivated,
            Change::Revoke => Self::NotDeactivated,
        }
    }
}

impl DeviationKey {
    /// Returns the key for a consultation that shows `shown` while the consent is in `truth`.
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

    /// Returns the defects that would explain a read of this kind that never shows a change.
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
            key: self,
            expected: expected.to_string(),
            actual: actual.to_string(),
            after: None,
            part_of: Vec::new(),
        }
    }
}

impl Breach {
    /// Notes when the contradicted request was sent.
    pub(super) fn after(self, sent: Timestamp) -> Self {
        Self {
            after: Some(sent),
            ..self
        }
    }

    /// Adds other defects that would explain this breach.
    pub(super) fn or(mut self, others: impl IntoIterator<Item = DeviationKey>) -> Self {
        let others = others.into_iter().filter(|key| *key != self.key);
        self.part_of.extend(others);
        self
    }
}

/// Returns the words for a state in a finding.
pub fn describe(state: State) -> &'static str {
    state.status().unwrap_or("no consent")
}
