//! Finds what lets two clients read one response differently: a key or a header that comes twice, and a body whose
//! encoding is wrong or unknown.

use super::response::{CONTENT_TYPE, is_same_value};
use super::{Judgement, NOT_EVALUATED, ParsedResponse, is_within};
use crate::results::{EncodingFlaw, Finding, Place, Severity};

/// HTTP gives each of these headers one value. Any other header may be a list that is spread over several lines.
const SINGLE_HEADERS: [&str; 17] = [
    "access-control-allow-credentials",
    "access-control-allow-origin",
    "age",
    "content-disposition",
    "content-length",
    "content-location",
    "content-range",
    "content-type",
    "date",
    "etag",
    "expires",
    "last-modified",
    "location",
    "retry-after",
    "server",
    "strict-transport-security",
    "x-frame-options",
];

/// Finds the ambiguities of a body that must be JSON.
pub fn of_json(response: &ParsedResponse<'_>) -> Vec<Finding> {
    let mut found = of_text(response);
    for key in response.repeated_keys() {
        let (what, at) = (format!("the key {}", key.at), Place::Json(key.at.clone()));
        found.push(repeated(&what, at, &key.values, key.agrees));
    }
    found
}

/// Finds the ambiguities of the headers that an expectation has read.
pub fn of_read_headers(response: &ParsedResponse<'_>) -> Vec<Finding> {
    let names = response.parts_read.headers.lock().clone();
    let found = names.iter().filter_map(|name| of_header(response, name));
    found.collect()
}

fn of_text(response: &ParsedResponse<'_>) -> Vec<Finding> {
    let encoding = response.recorded.encoding_flaw.as_ref().map(|flaw| {
        let (severity, cause) = match flaw {
            EncodingFlaw::Doubtful(cause) => (Severity::Warning, cause),
            EncodingFlaw::Invalid(cause) => (Severity::Failure, cause),
        };
        Finding {
            at: Some(Place::Body),
            check: Some("encoding".to_owned()),
            ..Finding::new(severity, cause)
        }
    });
    let content_type = of_header(response, CONTENT_TYPE);
    content_type.into_iter().chain(encoding).collect()
}

fn of_header(response: &ParsedResponse<'_>, name: &str) -> Option<Finding> {
    let mut values = response.header_values(name);
    // A gateway joins two `Content-Type` lines into one line with two types.
    if let ([only], CONTENT_TYPE) = (&values[..], name)
        && !only.contains('"')
    {
        values = only.split(',').map(str::trim).collect();
    }
    let (first, rest) = values.split_first()?;
    let differing = rest.iter().find(|value| !is_same_value(name, first, value));
    if differing.is_some() && !SINGLE_HEADERS.contains(&name) {
        return None;
    }
    let shown = [first, differing.or(rest.first())?].map(|value| value.to_string());
    let (what, at) = (format!("the header {name}"), Place::named(name));
    Some(repeated(&what, at, &shown, differing.is_none()))
}

fn repeated(what: &str, at: Place, [first, second]: &[String; 2], agrees: bool) -> Finding {
    let (severity, message, check) = if agrees {
        let message = format!("{what} comes twice, with the same value");
        (Severity::Warning, message, "repeated")
    } else {
        let message = format!("the answer is ambiguous: {what} comes twice, with different values");
        (Severity::Failure, message, "ambiguous")
    };
    Finding {
        expected: Some("one value".to_owned()),
        actual: Some(format!("{first} and {second}")),
        check: Some(format!("{}-{check}", at.in_id())),
        at: Some(at),
        ..Finding::new(severity, message)
    }
}

impl Judgement {
    /// Call this once a step has read all that it will. An ambiguous part fails if the step read it, and ambiguous JSON
    /// that it did not read gives a warning. If there is a `contract`, its findings are not repeated, and unread JSON is
    /// left to it.
    pub fn add_ambiguities(
        &mut self,
        response: &ParsedResponse<'_>,
        contract: Option<&Self>,
        template: impl Fn() -> Finding,
    ) {
        let parts_read = &response.parts_read;
        let mut found = match (parts_read.json.get(), parts_read.text.get()) {
            (true, _) if response.json().is_some() => of_json(response),
            (_, true) => of_text(response),
            _ if contract.is_none() && response.text().trim_start().starts_with(['{', '[']) => {
                let warning = |finding| Finding {
                    severity: Severity::Warning,
                    ..finding
                };
                of_json(response).into_iter().map(warning).collect()
            }
            _ => Vec::new(),
        };
        found.splice(..0, of_read_headers(response));
        if let Some(contract) = contract {
            found.retain(|finding| !contract.has_message_of(finding));
        }
        self.add_ambiguous(found, template);
    }

    /// Adds ambiguities as findings. `template` gives their line in the suite and their requirement.
    pub(super) fn add_ambiguous(&mut self, found: Vec<Finding>, template: impl Fn() -> Finding) {
        for mut finding in found {
            if self.has_message_of(&finding) {
                continue;
            }
            // What was tested on an ambiguous response may have read the wrong value.
            if finding.severity == Severity::Failure {
                self.findings.retain(|old| !is_consequence(old, &finding));
                self.blocked.append(&mut self.tested);
                self.pending = None;
            }
            let template = template();
            (finding.location, finding.requirement) = (template.location, template.requirement);
            self.findings.push(finding);
        }
    }

    fn has_message_of(&self, finding: &Finding) -> bool {
        let mut known = self.findings.iter();
        known.any(|known| known.message == finding.message)
    }
}

/// Whether the finding may exist only because the ambiguous value was left out of the body.
fn is_consequence(finding: &Finding, ambiguity: &Finding) -> bool {
    let (Some(at), Some(_)) = (&ambiguity.at, &ambiguity.expected) else {
        return false;
    };
    let (place, check) = (at.in_id(), finding.check.as_deref().unwrap_or_default());
    let is_json = |place: &Place| matches!(place, Place::Json(_));
    let is_there = |other: &Place| {
        is_json(other) == is_json(at)
            && is_within(&other.in_id().to_lowercase(), &place.to_lowercase())
    };
    let lacks_a_value = [NOT_EVALUATED, "snapshot", &format!("{place}-required")].contains(&check)
        || check.starts_with("variable-");
    finding.at.as_ref().is_some_and(is_there) || is_json(at) && lacks_a_value
}
