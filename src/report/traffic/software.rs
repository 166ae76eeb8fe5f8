//! Names the software that `client` or `watch` saw, which need not be the one that the configuration names.

use indexmap::IndexSet;

use crate::results::{Partner, Party, Results, first_header, some_of};

/// The name under which consent-check appears in a `User-Agent`.
const OWN_PRODUCT: &str = "consentcheck";

/// The software under test, as the configuration and the requests each name it.
pub struct Software<'a> {
    configured: Option<&'a str>,
    /// Each distinct `Name/version` in the requests' `User-Agent`.
    seen: Vec<&'a str>,
    /// A tester's word outranks both, since the `User-Agent` of a portal may be the browser's.
    stated: Option<&'a str>,
}

impl<'a> Software<'a> {
    /// Only the requests of `client` and `watch` count, since consent-check sends those of any other run.
    pub fn new(partner: Option<&'a Partner>, run: Option<&'a Results>) -> Self {
        let configured = partner.map(|partner| partner.software.as_str());
        let is_configured = |seen: &&str| configured.is_some_and(|name| has_same_name(seen, name));
        let stated = run.and_then(|run| run.stated_software.as_deref());
        let watched = run.filter(|run| run.evidence.party() == Party::Client && stated.is_none());
        let agents = watched.into_iter().flat_map(user_agents).flatten();
        let mut seen = IndexSet::new();
        for agent in agents.filter(|agent| !is_own(agent)) {
            // A browser or a library may put its own name first.
            let products = || agent.split_whitespace();
            seen.extend(products().find(is_configured).or(products().next()));
        }
        let seen = seen.into_iter().collect();
        Self {
            configured,
            seen,
            stated,
        }
    }

    pub fn of(results: &'a Results) -> Self {
        Self::new(results.partner.as_ref(), Some(results))
    }

    /// Returns what was seen, or else what was configured.
    pub fn name(&self) -> Option<String> {
        if self.seen.is_empty() {
            self.stated.or(self.configured).map(str::to_owned)
        } else {
            Some(some_of(&self.seen))
        }
    }

    /// Returns the name, and says where it comes from if it was seen.
    pub fn description(&self) -> Option<String> {
        let name = self.name()?;
        let is_seen = |configured| self.seen.iter().any(|seen| has_same_name(seen, configured));
        Some(match self.configured {
            _ if self.stated.is_some() => format!("{name}, as the tester states"),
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
                 one that is wrong, and test the software again.",
                some_of(&self.seen)
            )
        })
    }
}

/// Returns whether the run has a request that consent-check did not send itself.
#[cfg(feature = "cli")]
pub fn has_foreign_requests(results: &Results) -> bool {
    user_agents(results).any(|agent| !agent.is_some_and(is_own))
}

fn user_agents(results: &Results) -> impl Iterator<Item = Option<&str>> {
    let exchanges = super::exchanges(results).into_iter();
    exchanges.map(|(_, _, exchange)| first_header(&exchange.request.headers, "user-agent"))
}

fn is_own(agent: &str) -> bool {
    let mut products = agent.split_whitespace();
    products.any(|product| has_same_name(product, OWN_PRODUCT))
}

/// Compares two texts of the form `Name/version`, without their versions.
fn has_same_name(first: &str, second: &str) -> bool {
    let [first, second] =
        [first, second].map(|product| product.rsplit_once('/').map_or(product, |(name, _)| name));
    first.eq_ignore_ascii_case(second)
}
