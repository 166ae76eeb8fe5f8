//! Describes a write and its outcome.

use super::{AnswerKind, Change, DeviationKey, Period, Profile, Rule};

/// A request to declare or revoke a consent.
#[derive(Clone, Copy, Debug)]
pub struct Write {
    pub change: Change,
    pub period: Period,
    pub profile: Option<Profile>,
}

/// What the response to a write says about whether it was carried out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriteOutcome {
    Accepted,
    /// The write was refused with this answer, or with a wrong response that is nearest to it.
    Refused(AnswerKind),
    /// The response, such as an internal error, does not say whether the write was carried out.
    Unknown,
}

impl Write {
    /// Returns the defects by which this write was accepted but changed nothing, with the most
    /// specific first.
    pub(super) fn without_effect(self) -> Vec<DeviationKey> {
        let particular = match self.profile {
            Some(Profile::Parent) => Some(Rule::ParentWithoutEffect),
            Some(Profile::Mandatary) => Some(Rule::MandataryWithoutEffect),
            _ => None,
        };
        let rules = particular.into_iter().chain([Rule::effect(self.change)]);
        rules.map(|rule| rule.on(self.change.operation())).collect()
    }
}
