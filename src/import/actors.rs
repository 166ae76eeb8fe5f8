//! Who sends each operation's token. Two schemes of a file are two tokens, so each gets an actor.

use indexmap::IndexMap;
use serde_json::{Map, json};

use super::yaml;
use crate::openapi::{Credential, Description, Names, Operation, slug};

/// The one that `init` configures and `login` is shown with.
const DEFAULT_ACTOR: &str = "citizen";

pub struct Actors {
    main: String,
    /// The file names no credential at all, and the user says that the service wants a token.
    is_implied: bool,
    /// By the name of a bearer scheme. The main actor's comes first.
    by_scheme: IndexMap<String, String>,
}

impl Actors {
    pub fn of(description: &Description, named: Option<&str>) -> Self {
        let main = named.unwrap_or(DEFAULT_ACTOR).to_owned();
        let ways = || description.operations.iter().flat_map(|it| &it.security);
        let mut uses: IndexMap<&str, usize> = IndexMap::new();
        for scheme in ways().flatten().filter_map(bearer_scheme) {
            *uses.entry(scheme).or_default() += 1;
        }
        uses.sort_by_cached_key(|_, count| std::cmp::Reverse(*count));
        let mut names = Names::default();
        let actors = uses.into_keys().enumerate().map(|(rank, scheme)| {
            let own = Some(slug(scheme)).filter(|it| rank > 0 && !it.is_empty());
            (
                scheme.to_owned(),
                names.take(own.as_ref().unwrap_or(&main), '-'),
            )
        });
        Self {
            by_scheme: actors.collect(),
            is_implied: named.is_some() && ways().flatten().next().is_none(),
            main,
        }
    }

    /// The way in that a case takes: one that needs only a token if there is one, and the main actor's if it can.
    pub fn credentials(&self, operation: &Operation) -> Vec<Credential> {
        if self.is_implied {
            return vec![Credential::Bearer(String::new())];
        }
        let rank = |credential| {
            let position = bearer_scheme(credential).and_then(|it| self.by_scheme.get_index_of(it));
            position.unwrap_or(usize::MAX)
        };
        let ways = operation.security.iter().filter(|_| operation.is_secured());
        let best = ways.min_by_key(|way| way.iter().map(rank).max());
        best.cloned().unwrap_or_default()
    }

    pub fn with_token(&self, credentials: &[Credential]) -> Option<&str> {
        let scheme = credentials.iter().find_map(bearer_scheme)?;
        Some(self.by_scheme.get(scheme).unwrap_or(&self.main))
    }

    /// The text of `cases/_actors.yaml`.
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
