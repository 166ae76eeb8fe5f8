//! Chooses the actor whose token each operation is called with. Each bearer scheme of the file
//! needs its own token, so each gets its own actor.

use indexmap::IndexMap;
use serde_json::{Map, json};

use super::yaml;
use crate::suite::openapi::{Credential, Description, Operation, UniqueNames, slug};

/// The actor that `init` configures, and that the examples of `login` use.
const DEFAULT_ACTOR: &str = "citizen";

/// The actors of an imported suite.
pub struct ImportedActors {
    main: String,
    /// True if the file names no credential at all, but the user named an actor and so says that
    /// the service needs a token.
    is_implied: bool,
    /// Maps the name of each bearer scheme to its actor. The most used scheme comes first, and has
    /// the main actor.
    by_scheme: IndexMap<String, String>,
}

impl ImportedActors {
    pub fn of(description: &Description, named: Option<&str>) -> Self {
        let main = named.unwrap_or(DEFAULT_ACTOR).to_owned();
        let alternatives = || description.operations.iter().flat_map(|it| &it.security);
        let mut uses: IndexMap<&str, usize> = IndexMap::new();
        for scheme in alternatives().flatten().filter_map(bearer_scheme) {
            *uses.entry(scheme).or_default() += 1;
        }
        uses.sort_by_cached_key(|_, count| std::cmp::Reverse(*count));
        let mut names = UniqueNames::default();
        let actors = uses.into_keys().enumerate().map(|(rank, scheme)| {
            let own = Some(slug(scheme)).filter(|it| rank > 0 && !it.is_empty());
            (
                scheme.to_owned(),
                names.take(own.as_ref().unwrap_or(&main), '-'),
            )
        });
        Self {
            by_scheme: actors.collect(),
            is_implied: named.is_some() && alternatives().flatten().next().is_none(),
            main,
        }
    }

    /// Picks the set of credentials that the operation's cases send. It prefers a set of only
    /// bearer tokens, and among those the main actor's.
    pub fn credentials(&self, operation: &Operation) -> Vec<Credential> {
        if self.is_implied {
            return vec![Credential::Bearer(String::new())];
        }
        let rank = |credential| {
            let position = bearer_scheme(credential).and_then(|it| self.by_scheme.get_index_of(it));
            position.unwrap_or(usize::MAX)
        };
        let alternatives = operation.security.iter().filter(|_| operation.is_secured());
        let best = alternatives.min_by_key(|credentials| credentials.iter().map(rank).max());
        best.cloned().unwrap_or_default()
    }

    /// Returns the actor who has the bearer token among `credentials`, if there is such a token.
    pub fn with_token(&self, credentials: &[Credential]) -> Option<&str> {
        let scheme = credentials.iter().find_map(bearer_scheme)?;
        Some(self.by_scheme.get(scheme).unwrap_or(&self.main))
    }

    /// Returns the text of `cases/_actors.yaml`.
    pub fn file(&self) -> String {
        let mut actors = Map::new();
        actors.insert(
            self.main.clone(),
            json!({ "description": "a user of the service" }),
        );
        for (scheme, actor) in &self.by_scheme {
            let description = format!("has a token for the scheme {scheme}");
            actors.insert(actor.clone(), json!({ "description": description }));
        }
        yaml::comment(
            "Who the cases act as. The configuration gives each a token.",
            0,
        ) + &yaml::block(&json!({ "actors": actors }), 0)
    }
}

fn bearer_scheme(credential: &Credential) -> Option<&str> {
    match credential {
        Credential::Bearer(scheme) => Some(scheme),
        _ => None,
    }
}
