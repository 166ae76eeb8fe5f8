//! Holds a case's answers against the OpenAPI file. It comes after the case, so it changes nothing that is sent.

use std::sync::Arc;

use super::Session;
use super::doubt::Doubt;
use super::step::Runner;
use crate::openapi::Description;
use crate::results::{Exchange, Finding, IncidentKind};

impl Session {
    /// Has every answer held against this file as well.
    pub fn with_description(self, description: Option<Arc<Description>>) -> Self {
        if let Some(description) = &description {
            self.log().openapi = Some(self.redactor.clean(description.unused()));
            description.note.iter().for_each(|it| self.note(it.clone()));
        }
        Self {
            description,
            ..self
        }
    }

    fn mismatches(&self, exchange: &Exchange, known: &[Finding]) -> Option<Vec<Finding>> {
        let (request, answer) = (&exchange.request, exchange.response.as_ref()?);
        let base_path = self.target.base_url.url().path();
        // `check` reports a call that the file lacks.
        let route = self.description.as_ref()?.route_of(request, base_path)?;
        let status = route.status_label(answer.status);
        self.log().openapi.as_mut()?.see(route.position, &status);
        Some(route.check_answer(request, answer, known))
    }
}

impl Runner<'_> {
    /// `doubts` ended the earlier tries. Their 500s and web pages are told as incidents, or by a later try.
    pub(super) fn add_mismatches(&mut self, doubts: &[Doubt]) {
        if self.session.description.is_none() {
            return;
        }
        for (index, step) in self.results.iter_mut().enumerate() {
            let is_doubted = doubts.iter().any(|it| {
                let steps = it.step..=it.look.unwrap_or(it.step);
                it.kind != IncidentKind::SharedPatient && steps.contains(&index)
            });
            let is_incident = |it: &&Exchange| {
                let has_failed = it.response.as_ref().is_some_and(|it| it.status >= 500);
                is_doubted && (has_failed || it.is_web_page())
            };
            // Reports show a step's last exchange, so its mismatches come first.
            for exchange in step.exchanges.iter().rev().filter(|it| !is_incident(it)) {
                let mismatches = self.session.mismatches(exchange, &step.findings);
                for mismatch in mismatches.unwrap_or_default() {
                    if step
                        .findings
                        .iter()
                        .all(|it| it.deviation != mismatch.deviation)
                    {
                        step.findings.push(mismatch);
                    }
                }
            }
            step.curl.take_if(|_| step.findings.is_empty());
        }
    }
}
