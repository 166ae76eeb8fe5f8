//! Checks a case's responses against the OpenAPI file. This happens after the case, so it changes nothing that is sent.

use std::sync::{Arc, Mutex};

use crate::config::Target;
use crate::openapi::Description;
use crate::results::{Exchange, Finding, OpenApiUse, Redactor, StepResult};
use crate::sync::locked;

pub struct OpenApiCheck {
    pub description: Arc<Description>,
    base_path: String,
    /// Which operations and statuses of the file the run has met.
    usage: Mutex<OpenApiUse>,
}

impl OpenApiCheck {
    pub fn new(description: Arc<Description>, target: &Target, redactor: &Redactor) -> Self {
        Self {
            usage: Mutex::new(redactor.clean(description.empty_usage())),
            base_path: target.base_url.url().path().to_owned(),
            description,
        }
    }

    pub fn usage(&self) -> OpenApiUse {
        locked(&self.usage).clone()
    }

    /// Adds a finding to the step for each mismatch. If the step met a suspected incident, its 500s
    /// and web pages are left out, because the incident or a later try reports them.
    pub fn add_mismatches(&self, step: &mut StepResult, met_incident: bool) {
        let is_incident = |it: &&Exchange| {
            let has_failed = it.response.as_ref().is_some_and(|it| it.status >= 500);
            met_incident && (has_failed || it.is_web_page())
        };
        // Reports show a step's last exchange, so its mismatches come first.
        for exchange in step.exchanges.iter().rev().filter(|it| !is_incident(it)) {
            let mismatches = self.mismatches(exchange, &step.findings);
            for mismatch in mismatches.unwrap_or_default() {
                let mut known = step.findings.iter();
                if known.all(|it| it.deviation != mismatch.deviation) {
                    step.findings.push(mismatch);
                }
            }
        }
        step.curl.take_if(|_| step.findings.is_empty());
    }

    fn mismatches(&self, exchange: &Exchange, known: &[Finding]) -> Option<Vec<Finding>> {
        let (request, response) = (&exchange.request, exchange.response.as_ref()?);
        // The `check` command reports a request that the file does not describe.
        let route = self.description.route_of(request, &self.base_path)?;
        let status = route.status_label(response.status);
        locked(&self.usage).record_status(route.position, &status);
        Some(route.check_response(request, response, known))
    }
}
