//! Tries a case as often as the policy says, and keeps the steps of every try.

use super::running_case::{Halt, RunningCase};
use super::steps::StepRunner;
use crate::results::{Phase, Severity, StepResult};

/// Leaves the steps of every try in the case's results, judged by the record as it then stands.
/// Only those of the last try count as the test.
pub async fn run(running: &mut RunningCase<'_>) -> Option<Halt> {
    let (phase, scope) = (running.phase, running.scope.clone());
    let mut earlier: Vec<StepResult> = Vec::new();
    let halt = loop {
        let halt = try_once(running).await;
        if !std::mem::take(&mut running.must_try_again) {
            break halt;
        }
        tracing::info!("trying the case again, since noise may explain an answer");
        earlier.extend(running.results.drain(..).map(of_earlier_try));
        running.start_again(phase, scope.clone());
    };
    running.results.splice(..0, earlier);
    let (context, mut has_doubt) = (running.context, false);
    for step in &mut running.results {
        if let Some(openapi) = &context.openapi {
            openapi.add_mismatches(step);
        }
        if let Some(doubt) = &mut step.doubt {
            doubt.findings = std::mem::take(&mut step.findings);
            has_doubt = true;
        }
    }
    if has_doubt {
        let record = context.log.record();
        record.rulings().judge_steps(&mut running.results);
    }
    halt
}

async fn try_once(running: &mut RunningCase<'_>) -> Option<Halt> {
    let (context, case) = (running.context, running.case);
    running.tries += 1;
    if let Some(model) = context.model.as_ref().filter(|_| case.is_judged) {
        let patients: Vec<_> = context.patients.of_case(case).into_keys().collect();
        running.model = Some(model.begin(&patients));
    }
    let halt = StepRunner { running }.run().await;
    if let Some(model) = &running.model {
        let mut findings = running.results.iter().flat_map(|step| &step.findings);
        let has_error = findings.any(|finding| finding.severity == Severity::Error);
        model.end(!has_error && !running.must_try_again && !matches!(halt, Some(Halt::Failed)));
    }
    halt
}

fn of_earlier_try(mut step: StepResult) -> StepResult {
    step.name += ", in an earlier try";
    if step.phase == Phase::Test {
        step.phase = Phase::SetUp;
    }
    if let Some(doubt) = &mut step.doubt {
        doubt.is_made_good = true;
    }
    step
}
