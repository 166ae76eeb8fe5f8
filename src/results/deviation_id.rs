//! Builds deviation ids, of the form `requirement/operation/check`. Waivers refer to these ids, so
//! an id must be stable: it holds no value from a response and no list index.

use super::{CaseResult, Finding, Phase, Severity};

/// The start of the check's name in the id of a call that succeeded where a refusal was due.
pub const ACCEPTED: &str = "accepted";

pub fn deviation_id(requirement: &str, operation: &str, check: &str) -> String {
    format!("{requirement}/{operation}/{check}")
}

/// Turns a JSON path into the last part of an id. `$[3].author[0].identifier` gives
/// `author.identifier`, and `$` gives `body`.
pub fn place_in_id(at: &str) -> String {
    let keys = at.split(|c: char| !c.is_alphanumeric() && !"-_".contains(c));
    let keys = keys.filter(|key| key.contains(char::is_alphabetic));
    match keys.collect::<Vec<_>>().join(".") {
        place if place.is_empty() => "body".to_owned(),
        place => place,
    }
}

impl Finding {
    /// Sets the finding's deviation id. If the finding names no requirement, the id starts with
    /// `owner`.
    pub fn identify(&mut self, owner: &str, operation: &str) {
        let check = match (self.check.take(), &self.at) {
            (Some(check), _) => check,
            (None, Some(at)) => at.in_id(),
            (None, None) => "check".to_owned(),
        };
        let subject = self.requirement.as_deref().unwrap_or(owner);
        self.deviation = Some(deviation_id(subject, operation, &check));
    }
}

impl CaseResult {
    /// Gives an id to each failure and warning that lacks one, as those in older stored results do.
    pub(super) fn identify_findings(&mut self) {
        let own_name = self.name.replace("::", ".");
        for step in &mut self.steps {
            let method = step.exchanges.last().map(|it| &it.request.method);
            let operation = method.map_or("any".to_owned(), |it| it.to_lowercase());
            let findings = step.findings.iter_mut();
            for finding in
                findings.filter(|it| it.deviation.is_none() && it.severity != Severity::Error)
            {
                if let ([only], Phase::Test) = (&self.covers[..], step.phase) {
                    finding.requirement.get_or_insert_with(|| only.clone());
                }
                // Many cases share the steps of one file. Naming the id after that file makes their
                // findings one deviation.
                let file = finding.location.as_ref().and_then(|it| {
                    let name = it.file.rsplit(['/', '\\']).next()?.split('.').next()?;
                    Some(name.trim_start_matches('_').to_owned())
                });
                finding.identify(file.as_deref().unwrap_or(&own_name), &operation);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_place_loses_its_positions() {
        let table = [
            ("$[3].author[0].identifier", "author.identifier"),
            ("$[*].timestamp", "timestamp"),
            ("$.items[\"17\"].id", "items.id"),
            ("$", "body"),
            ("$[1499]", "body"),
            ("content-type", "content-type"),
        ];
        for (at, place) in table {
            assert_eq!(place_in_id(at), place);
        }
    }
}
