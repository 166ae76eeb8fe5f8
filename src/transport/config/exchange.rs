//! Checks each `exchange:` against the actor that it names.

use indexmap::IndexMap;

use super::login::Grant;
use super::{Actor, TokenSource};
use crate::input::{self, Problems};

/// Adds a problem for each actor whose `exchange:` cannot work.
pub fn check_exchanges(actors: &IndexMap<String, Actor>, problems: &mut Problems) {
    for (name, actor) in actors {
        let Some(TokenSource::Exchange(of)) = &actor.token else {
            continue;
        };
        let (message, help) = match actors.get(&of.value).map(|other| &other.token) {
            None => (
                format!("there is no actor `{}`", of.value),
                input::suggest(of, actors.keys().map(String::as_str)),
            ),
            _ if name == "citizen" => (
                "an exchanged token acts for someone else, and `citizen` acts for themselves".to_owned(),
                "give `citizen` the `login:`, and the others `token: { exchange: citizen }`".to_owned(),
            ),
            Some(Some(TokenSource::Login(login))) if login.grant == Grant::AuthorizationCode => {
                if actor.patient.is_some() {
                    continue;
                }
                (
                    "an exchange finds its profile by the actor's patient".to_owned(),
                    format!("give `{name}` a `patient`: the SSIN of the child or the mandator"),
                )
            }
            Some(_) => (
                format!("`{}` is not a person with a `login:`", of.value),
                "name an actor who logs in through the browser; the exchange uses that login's client".to_owned(),
            ),
        };
        problems.add_unless_explained(&of.span, &message, &help);
    }
}
