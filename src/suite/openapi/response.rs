//! Checks a response against the OpenAPI file: its status, its content type and its body.

use http::Method;

use super::Route;
use super::body::HttpMessage;
use crate::results::{Finding, Party, Place, Request, Response, is_transient};

/// Returns whether a gateway may send this status by itself, in which case the service's file need
/// not list it.
pub fn may_come_from_gateway(status: u16) -> bool {
    matches!(status, 401 | 403 | 407) || is_transient(status)
}

impl Route<'_> {
    /// Returns the status as results show it: the key of `responses` that it matches, or else its
    /// number.
    pub fn status_label(&self, status: u16) -> String {
        match self.operation.response(status) {
            Some(response) if !self.is_left_to_gateway(status) => response.key.clone(),
            _ => status.to_string(),
        }
    }

    /// Returns the response's mismatches with the file. `known` are the suite's findings about the
    /// same response. A mismatch that repeats one of them is marked as part of it.
    pub fn check_response(
        &self,
        request: &Request,
        answer: &Response,
        known: &[Finding],
    ) -> Vec<Finding> {
        let (operation, status) = (self.operation, answer.status);
        if self.is_left_to_gateway(status) {
            return Vec::new();
        }
        let refused_for = match status {
            400..500 => self.check_request(request),
            _ => Vec::new(),
        };
        // A framework refuses a parameter of the wrong type in its own format, before the service
        // sees the request.
        let mut checks = refused_for.iter().map(|mismatch| mismatch.check.as_deref());
        if checks.any(|check| matches!(check, Some("type" | "format"))) {
            return Vec::new();
        }
        let file = &self.description.file.name;
        let message = HttpMessage {
            party: Party::Service,
            label: format!("the {status} of {operation}"),
            headers: &answer.headers,
            body: &answer.body,
            known,
        };
        let Some(response) = operation.response(status) else {
            // The file need not document the refusal of a request that the file itself rules out.
            if !refused_for.is_empty() || operation.responses.is_empty() {
                return Vec::new();
            }
            let text = format!("{operation} answers with a status that {file} does not list");
            return vec![Finding {
                at: Some(Place::Status),
                expected: Some(operation.listed_statuses().join(" or ")),
                actual: Some(status.to_string()),
                part_of: message.explained_by(Finding::is_about_status),
                ..self.mismatch(Party::Service, &format!("status-{status}"), text)
            }];
        };
        let has_no_body = operation.method == Method::HEAD || matches!(status, 204 | 304);
        if response.content.is_empty() || has_no_body {
            return Vec::new();
        }
        if !answer.body.is_empty() {
            return self.check_body(&response.content, &message);
        }
        let mut contents = response.content.iter();
        if contents.all(|content| self.description.json_schema(content).is_none()) {
            return Vec::new();
        }
        let text = format!("{} has no body, where {file} gives it one", message.label);
        vec![self.bad_body(&message, &format!("no-body-{status}"), text)]
    }

    fn is_left_to_gateway(&self, status: u16) -> bool {
        may_come_from_gateway(status) && !self.operation.lists(status)
    }
}
