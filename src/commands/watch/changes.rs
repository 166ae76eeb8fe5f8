//! Follows what the client's calls do to each patient, so that the results can name those left changed.

use std::collections::HashMap;

use http::Method;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::incoming::IncomingRequest;
use crate::consent::model::{Change, Operation, State, describe};
use crate::results::ssin::Ssin;
use crate::results::{Exchange, Redactor, in_brussels};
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
    actors: HashMap<Ssin, String>,
    names: HashMap<Ssin, String>,
}

/// What is known of an exchange beside the exchange itself.
pub struct Circumstances {
    /// The state in which the patient was last seen.
    pub before: Option<State>,
    /// The state that the answer shows.
    pub shown: Option<State>,
    /// There was no answer, and the request may have reached the service.
    pub is_lost: bool,
}

impl PatientNames {
    pub fn new(target: &Target) -> Self {
        let mut actors = HashMap::new();
        for (actor, ssin) in target.patients() {
            actors.entry(ssin.clone()).or_insert(actor.to_owned());
        }
        Self {
            actors,
            names: HashMap::new(),
        }
    }

    pub fn effect_of(
        &mut self,
        incoming: &IncomingRequest,
        exchange: &Exchange,
        known: Circumstances,
        redactor: &Redactor,
    ) -> Option<PatientEffect> {
        let ssin = Ssin::parse(incoming.plain_patient()).ok()?;
        let status = exchange.response.as_ref().map(|response| response.status);
        let is_unclear = known.is_lost || status >= Some(500) || exchange.is_web_page();
        let sent = &exchange.request;
        let is_read = sent
            .method
            .parse()
            .is_ok_and(|method: Method| method.is_safe())
            && sent.method_override().is_none();
        // No answer says what a framework made of a write in another spelling, unless it is refused.
        let is_respelt_write = incoming.is_respelt(sent)
            && !is_read
            && (is_unclear || matches!(status, Some(200..300)));
        let (before, after) = match incoming.operation().and_then(Operation::change) {
            _ if is_respelt_write => (known.before, None),
            Some(change) if is_unclear && known.before != Some(change.result()) => {
                (known.before, None)
            }
            Some(change) if !is_unclear && matches!(status, Some(200..300)) => {
                let before = match change {
                    Change::Declare if known.before == Some(State::NeverGiven) => State::NeverGiven,
                    _ => change.opposite().result(),
                };
                (Some(before), Some(change.result()))
            }
            _ => {
                return Some(PatientEffect {
                    patient: self.names.get(&ssin)?.clone(),
                    is_write: false,
                    before: None,
                    after: Some(known.shown.filter(|_| !is_unclear)?),
                });
            }
        };
        let number = self.names.len() + 1;
        let name = || match self.actors.get(&ssin) {
            Some(actor) => format!("the patient of `{actor}`"),
            None => format!(
                "patient {number}, {}, who is not configured and was first written to at {},",
                redactor.text(ssin.as_str()),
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
        let activity = |state| {
            if state == State::Given {
                "active"
            } else {
                "inactive"
            }
        };
        self.0.iter().filter_map(move |(patient, states)| {
            let what = match *states {
                [Some(first), Some(last)] if first == last => return None,
                [Some(first @ State::NeverGiven), Some(last)] => {
                    format!(
                        "was changed by the client: {} became {}",
                        describe(first),
                        describe(last)
                    )
                }
                [Some(first), Some(last)] => {
                    format!(
                        "was changed by the client: the consent was {}, and is {}",
                        activity(first),
                        activity(last)
                    )
                }
                _ => "may have been changed by the client: a write got no clear answer".to_owned(),
            };
            Some(format!("{patient} {what}; `watch` puts nothing back"))
        })
    }
}
