//! The id of a deviation: `requirement/operation/check`. Waivers hold it, so it has no value from an
//! answer and no position in a list.

use super::{CaseResult, Finding, Phase, Severity};

pub fn deviation_id(requirement: &str, operation: &str, check: &str) -> String {
    format!("{requirement}/{operation}/{check}")
}

/// `$[3].author[0].identifier` gives `author.identifier`, and `$` gives `body`.
pub fn place_in_id(at: &str) -> String {
    let keys = at.split(|c: char| !c.is_alphanumeric() && !"-_".contains(c));
    let keys = keys.filter(|key| key.contains(char::is_alphabetic));
    match keys.collect::<Vec<_>>().join(".") {
        place if place.is_empty() => "body".to_owned(),
        place => place,
    }
}

impl Finding {
    /// Gives the finding its id. `owner` stands in for the requirement of a finding that names none.
    pub fn identify(&mut self, owner: &str, operation: &str) {
        let check = match (self.check.take(), &self.at) {
            (Some(check), _) => check,
            (None, Some(at)) => place_in_id(at),
            (None, None) => "check".to_owned(),
        };
        let subject = self.requirement.as_deref().unwrap_or(owner);
        self.deviation = Some(deviation_id(subject, operation, &check));
    }
}

impl CaseResult {
    /// For results that were stored before findings had ids.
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
                // Many cases share the steps of one file, and what those find is one deviation.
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
