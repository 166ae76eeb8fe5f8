//! Chooses the actor whose token each operation is called with. Each bearer scheme of the file
//! needs its own token, so each gets its own actor.

use indexmap::IndexMap;
use serde_json::json;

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
        let operations = description.operations.iter();
        let credentials = operations.flat_map(|operation| operation.security.iter().flatten());
        let is_implied = named.is_some() && credentials.clone().next().is_none();
        let mut uses: IndexMap<&str, usize> = IndexMap::new();
        for scheme in credentials.filter_map(bearer_scheme) {
            *uses.entry(scheme).or_default() += 1;
        }
        uses.sort_by_cached_key(|_, count| std::cmp::Reverse(*count));
        let (mut names, mut by_scheme) = (UniqueNames::default(), IndexMap::new());
        for scheme in uses.into_keys() {
            let own = slug(scheme);
            let is_main = by_scheme.is_empty() || own.is_empty();
            let actor = names.take(if is_main { &main } else { &own }, '-');
            by_scheme.insert(scheme.to_owned(), actor);
        }
        Self {
            main,
            is_implied,
            by_scheme,
        }
    }

    /// Picks the set of credentials that the operation's cases send. It prefers a set of only
    /// bearer tokens, and among those the main actor's.
    pub fn credentials(&self, operation: &Operation) -> Vec<Credential> {
        if self.is_implied {
            return vec![Credential::Bearer(String::new())];
        }
        if !operation.is_secured() {
            return Vec::new();
        }
        let position = |credential| self.by_scheme.get_index_of(bearer_scheme(credential)?);
        let rank = |credential| position(credential).unwrap_or(usize::MAX);
        let alternatives = operation.security.iter();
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
        let mut actors = json!({ &self.main: { "description": "a user of the service" } });
        for (scheme, actor) in &self.by_scheme {
            actors[actor]["description"] = json!(format!("has a token for the scheme {scheme}"));
        }
        let about = "Who the cases act as. The configuration gives each a token.";
        yaml::comment(about, 0) + &yaml::block(&json!({ "actors": actors }), 0)
    }
}

fn bearer_scheme(credential: &Credential) -> Option<&str> {
    match credential {
        Credential::Bearer(scheme) => Some(scheme),
        _ => None,
    }
}
