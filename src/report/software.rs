//! Names the software that `watch` saw, which need not be the one that the configuration names.

use indexmap::IndexSet;

use super::{groups, traffic};
use crate::results::{Evidence, Partner, Results, first_header};

/// The name under which consent-check appears in a `User-Agent`.
const OWN_PRODUCT: &str = "consentcheck";

/// The software under test, as the configuration and the requests each name it.
pub struct Software<'a> {
    configured: Option<&'a str>,
    /// Each distinct `Name/version` in the requests' `User-Agent`.
    seen: Vec<&'a str>,
}

impl<'a> Software<'a> {
    /// Only the requests of a `watch` run count, since consent-check sends those of any other.
    pub fn new(partner: Option<&'a Partner>, run: Option<&'a Results>) -> Self {
        let configured = partner.map(|partner| partner.software.as_str());
        let watched = run.filter(|run| run.evidence == Evidence::Watch);
        let product = |agent: &'a str| {
            // A browser or a library may put its own name first.
            let mut products = agent.split_whitespace();
            let named = products
                .find(|product| configured.is_some_and(|name| has_same_name(product, name)));
            named.or(agent.split_whitespace().next())
        };
        let agents = watched.into_iter().flat_map(user_agents).flatten();
        let seen: IndexSet<_> = agents
            .filter(|agent| !is_own(agent))
            .filter_map(product)
            .collect();
        Self {
            configured,
            seen: seen.into_iter().collect(),
        }
    }

    pub fn of(results: &'a Results) -> Self {
        Self::new(results.partner.as_ref(), Some(results))
    }

    /// Returns what was seen, or else what was configured.
    pub fn name(&self) -> Option<String> {
        if self.seen.is_empty() {
            self.configured.map(str::to_owned)
        } else {
            Some(groups::some_of(&self.seen))
        }
    }

    /// Returns the name, and says where it comes from if it was seen.
    pub fn description(&self) -> Option<String> {
        let name = self.name()?;
        let is_seen = |configured| self.seen.iter().any(|seen| has_same_name(seen, configured));
        Some(match self.configured {
            _ if self.seen.is_empty() => name,
            Some(configured) if !is_seen(configured) => {
                format!("{name}, as seen in User-Agent. The partner calls it {configured}")
            }
            _ => format!("{name}, as seen in User-Agent"),
        })
    }

    /// Returns a message for the user if the requests name other software than the configuration.
    pub fn mismatch(&self) -> Option<String> {
        let configured = self.configured?;
        let differs = self.seen.iter().any(|seen| *seen != configured);
        differs.then(|| {
            format!(
                "The software's User-Agent and the configuration differ: the requests say {}, and \
                 `partner.software` says {configured}. The reports name what was seen. Correct the \
                 one that is wrong, and run `watch` again.",
                groups::some_of(&self.seen)
            )
        })
    }
}

/// Returns whether the run has a request that consent-check did not send itself.
pub fn has_foreign_requests(results: &Results) -> bool {
    user_agents(results).any(|agent| !agent.is_some_and(is_own))
}

fn user_agents(results: &Results) -> impl Iterator<Item = Option<&str>> {
    traffic::exchanges(results)
        .map(|call| first_header(&call.exchange.request.headers, "user-agent"))
}

fn is_own(agent: &str) -> bool {
    agent
        .split_whitespace()
        .any(|product| has_same_name(product, OWN_PRODUCT))
}

/// Compares two texts of the form `Name/version`, without their versions.
fn has_same_name(first: &str, second: &str) -> bool {
    let [first, second] =
        [first, second].map(|product| product.rsplit_once('/').map_or(product, |(name, _)| name));
    first.eq_ignore_ascii_case(second)
}
