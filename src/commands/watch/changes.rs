//! Follows what the client's calls do to each patient, so that the results can name those left changed.

use std::collections::HashMap;
use std::sync::Arc;

use http::Method;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::consent::client::incoming::IncomingRequest;
use crate::consent::model::{Change, Operation, State, describe};
use crate::results::ssin::Ssin;
use crate::results::{Exchange, Redactor, in_brussels};
use crate::runner::Session;
use crate::transport::config::Target;

/// What one exchange did to a patient, or showed of one whom the client has written to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PatientEffect {
    /// Names the patient without a leak. No two patients have the same name.
    patient: String,
    is_write: bool,
    /// The states before and after the exchange, as far as they are known.
    before: Option<State>,
    after: Option<State>,
}

/// Gives each patient who is written to a name.
pub struct PatientNames {
    target: Arc<Target>,
    names: HashMap<Ssin, String>,
    redactor: Redactor,
}

impl PatientNames {
    pub fn new(session: &Session) -> Self {
        Self {
            target: session.target().clone(),
            names: HashMap::new(),
            redactor: session.redactor().clone(),
        }
    }

    /// `last_seen` is the patient's state before the exchange, and `shown` the one in the answer.
    /// `is_lost` says that there is no answer to a request that may have arrived.
    pub fn effect_of(
        &mut self,
        incoming: &IncomingRequest,
        exchange: &Exchange,
        [last_seen, shown]: [Option<State>; 2],
        is_lost: bool,
    ) -> Option<PatientEffect> {
        let ssin = Ssin::parse(incoming.plain_patient()).ok()?;
        let status = exchange.response.as_ref().map(|response| response.status);
        let is_unclear = is_lost || status >= Some(500) || exchange.is_web_page();
        let is_accepted = !is_unclear && matches!(status, Some(200..300));
        let sent = &exchange.request;
        let is_safe = |method: Method| method.is_safe();
        let is_read = sent.method.parse().is_ok_and(is_safe) && sent.method_override().is_none();
        let (before, after) = match incoming.operation().and_then(Operation::change) {
            // No answer says what a framework made of a write in another spelling, unless it is refused.
            _ if !is_read && (is_unclear || is_accepted) && incoming.is_respelt(sent) => {
                (last_seen, None)
            }
            Some(change) if is_unclear && last_seen != Some(change.result()) => (last_seen, None),
            Some(Change::Declare) if is_accepted && last_seen == Some(State::NeverGiven) => {
                (last_seen, Some(State::Given))
            }
            Some(change) if is_accepted => {
                (Some(change.opposite().result()), Some(change.result()))
            }
            _ if is_unclear => return None,
            _ => {
                return Some(PatientEffect {
                    patient: self.names.get(&ssin)?.clone(),
                    is_write: false,
                    before: None,
                    after: Some(shown?),
                });
            }
        };
        let number = self.names.len() + 1;
        let name = || match self.target.patients().find(|(_, known)| **known == ssin) {
            Some((actor, _)) => format!("the patient of `{actor}`"),
            None => format!(
                "patient {number}, {}, who is not configured and was first written to at {},",
                self.redactor.text(ssin.as_str()),
                in_brussels(exchange.started_at).strftime("%H:%M:%S %Z")
            ),
        };
        Some(PatientEffect {
            patient: self.names.entry(ssin.clone()).or_insert_with(name).clone(),
            is_write: true,
            before,
            after,
        })
    }
}

/// The first and the latest state of each patient who was written to.
#[derive(Default)]
pub struct PatientChanges(IndexMap<String, [Option<State>; 2]>);

impl PatientChanges {
    pub fn add(&mut self, effect: &PatientEffect) {
        let known = self.0.entry(effect.patient.clone());
        let [_, latest] = known.or_insert([effect.before, effect.after]);
        // A read may lag behind a write, so it only settles a write whose outcome is unknown.
        if effect.is_write || latest.is_none() {
            *latest = effect.after;
        }
    }

    /// Returns a line for each patient who is not known to be as the client found them.
    pub fn lines(&self) -> impl Iterator<Item = String> {
        let activity = |state| match state {
            State::Given => "active",
            _ => "inactive",
        };
        self.0.iter().filter_map(move |(patient, states)| {
            let what = match *states {
                [Some(first), Some(last)] if first == last => return None,
                [Some(first @ State::NeverGiven), Some(last)] => {
                    let (first, last) = (describe(first), describe(last));
                    format!("was changed by the client: {first} became {last}")
                }
                [Some(first), Some(last)] => {
                    let (first, last) = (activity(first), activity(last));
                    format!("was changed by the client: the consent was {first}, and is {last}")
                }
                _ => "may have been changed by the client: a write got no clear answer".to_owned(),
            };
            Some(format!("{patient} {what}; `watch` puts nothing back"))
        })
    }
}
