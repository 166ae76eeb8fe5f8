//! Makes the results of scenarios, whoever drove the software.

use std::collections::HashSet;

use indexmap::IndexSet;

use super::assessment::ClientRequirement;
use super::rules::RULES;
use crate::consent::model::Operation;
use crate::results::{
    CaseResult, Environment, Evidence, Exchange, Finding, Outcome, Party, Phase, Redactor, Results,
    StepResult, TargetInfo, UnprovenRequirement, Waiver, WaiverSubject,
};
use crate::suite::{Case, Suite};
use crate::transport::config::Tester;

/// Returns the results of a run that has no scenario yet.
pub fn begun(evidence: Evidence, base_url: String, suite: &Suite, tester: &Tester) -> Results {
    let target = TargetInfo {
        base_url,
        environment: Environment::Simulator,
    };
    let mut requirements = suite.requirements.clone();
    requirements.retain(|requirement| requirement.binds == Party::Client);
    // The configuration's other waivers are about the service, or about what `watch` sees.
    let is_own = |waiver: &Waiver| match &waiver.subject {
        WaiverSubject::Case(_) => suite.is_for_scenario(waiver),
        WaiverSubject::Deviation(id) => id.starts_with("client-"),
    };
    let mut waivers = tester.waivers.clone();
    waivers.retain(is_own);
    Results {
        partner: tester.partner.clone(),
        notes: suite.notes.clone(),
        waivers: Redactor::default().clean(waivers),
        checklist: suite.checklist.clone(),
        requirements,
        ..Results::begun(evidence, target, suite.info.clone())
    }
}

/// Returns the result of one call, without what its driver said.
pub fn step_of(
    operation: Operation,
    exchanges: Vec<Exchange>,
    findings: Vec<Finding>,
) -> StepResult {
    StepResult {
        name: operation.name().to_owned(),
        phase: Phase::Test,
        actor: None,
        sections: Vec::new(),
        exchanges,
        findings,
        used_at: None,
        curl: None,
        doubt: None,
        dialogue: None,
        statement: None,
    }
}

/// Returns the result of a scenario. `held` and `unproven` are those of all its steps, and
/// `unsupported` has the operation of each call that the software lacks.
pub fn result_of(
    scenario: &Case,
    steps: Vec<StepResult>,
    held: &[impl AsRef<str>],
    unproven: &[UnprovenRequirement],
    unsupported: &[&str],
    strict: bool,
) -> CaseResult {
    let mut result = described(scenario, steps, strict);
    let broken: HashSet<_> = result
        .findings()
        .flat_map(|finding| finding.requirement.clone())
        .collect();
    let held: IndexSet<_> = held
        .iter()
        .map(AsRef::as_ref)
        .filter(|id| !broken.contains(*id))
        .collect();
    // Of a requirement that the partner added, only the scenario's outcome is known.
    let is_checked = |id: &str| {
        let is_rule = RULES.iter().any(|(rule, _)| *rule == id);
        is_rule || ClientRequirement::includes(id) || !unsupported.is_empty()
    };
    for id in scenario
        .covers
        .iter()
        .filter(|id| !held.contains(id.as_str()) && is_checked(id))
    {
        let stated = unproven
            .iter()
            .find(|entry| entry.requirement == *id)
            .cloned();
        let reason = match unsupported {
            _ if broken.contains(id) => continue,
            [] => "the software's calls gave no chance to test it".to_owned(),
            _ => lacks(unsupported),
        };
        result
            .unproven
            .push(stated.unwrap_or_else(|| UnprovenRequirement::new(id, reason)));
    }
    // A scenario also verifies whatever else it had a chance to fail, such as the rules on requests.
    let more = held
        .iter()
        .filter(|id| !scenario.covers.iter().any(|own| own == **id));
    result.covers.extend(more.map(|id| (*id).to_owned()));
    if result.outcome == Outcome::Failed {
        result.held = held.into_iter().map(str::to_owned).collect();
    }
    result
}

pub fn lacks(operations: &[&str]) -> String {
    let operations: IndexSet<_> = operations.iter().copied().collect();
    format!(
        "the software does not have the operation `{}`",
        Vec::from_iter(operations).join("`, `")
    )
}

fn described(scenario: &Case, steps: Vec<StepResult>, strict: bool) -> CaseResult {
    CaseResult {
        file: Some(scenario.file.clone()),
        tags: scenario.tags.clone(),
        covers: scenario.covers.clone(),
        checklist: scenario.checklist.clone(),
        ..CaseResult::from_steps(scenario.name.clone(), scenario.title.clone(), steps, strict)
    }
}

pub fn not_run(scenario: &Case, reason: &str) -> CaseResult {
    CaseResult {
        outcome: Outcome::Error,
        reason: Some(reason.to_owned()),
        not_run: true,
        ..described(scenario, Vec::new(), false)
    }
}
