//! Checks a case's responses against the OpenAPI file. This happens after the case, so it changes nothing that is sent.

use std::sync::Arc;

use parking_lot::Mutex;

use super::Session;
use crate::results::{Exchange, Finding, OpenApiUse, StepResult};
use crate::suite::openapi::Description;

pub struct OpenApiCheck {
    pub description: Arc<Description>,
    base_path: String,
    /// Which operations and statuses of the file the run has met.
    pub usage: Mutex<OpenApiUse>,
}

impl Session {
    /// Makes the run check every response against this OpenAPI file as well.
    pub fn with_description(mut self, description: Option<Arc<Description>>) -> Self {
        if let Some(note) = description.as_ref().and_then(|file| file.note.clone()) {
            self.note(note);
        }
        self.openapi = description.map(|description| OpenApiCheck {
            usage: Mutex::new(self.redactor.clean(description.empty_usage())),
            base_path: self.target.base_url.url().path().to_owned(),
            description,
        });
        self
    }
}

impl OpenApiCheck {
    /// Adds a finding to the step for each mismatch.
    pub fn add_mismatches(&self, step: &mut StepResult) {
        // A step has no findings of its own for the trouble of a probe or a discarded read, and
        // only the record can tell whether the service is to blame for it.
        let judged = step.curl.as_ref().and(step.exchanges.last());
        let counts = |exchange: &&Exchange| {
            let status = exchange.response.as_ref().map(|response| response.status);
            let is_noise = matches!(status, Some(429 | 500..)) || exchange.is_web_page();
            !is_noise || judged.is_some_and(|judged| std::ptr::eq(judged, *exchange))
        };
        // Reports show a step's last exchange, so its mismatches come first.
        for exchange in step.exchanges.iter().rev().filter(counts) {
            let mismatches = self.mismatches(exchange, &step.findings);
            for mismatch in mismatches.unwrap_or_default() {
                let mut known = step.findings.iter();
                if known.all(|finding| finding.deviation != mismatch.deviation) {
                    step.findings.push(mismatch);
                }
            }
        }
        if step.findings.is_empty() {
            step.curl = None;
        }
    }

    fn mismatches(&self, exchange: &Exchange, known: &[Finding]) -> Option<Vec<Finding>> {
        let (request, response) = (&exchange.request, exchange.response.as_ref()?);
        // The `check` command reports a request that the file does not describe.
        let route = self.description.route_of(request, &self.base_path)?;
        let status = route.status_label(response.status);
        self.usage.lock().record_status(route.position, &status);
        Some(route.check_response(request, response, known))
    }
}
