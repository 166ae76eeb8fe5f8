//! Runs a case's steps in order, once.

use futures_util::future::BoxFuture;

use super::call;
use super::running_case::{Halt, Repeat, RunningCase};
use crate::results::{Finding, Phase, Severity, StepResult};
use crate::suite::{Action, Call, Data, Step, Value};

/// Runs one try: the set-up, the steps and the clean-up.
pub async fn run(running: &mut RunningCase<'_>) -> Option<Halt> {
    let case = running.case;
    let body = async {
        for (name, data) in &case.vars {
            let value = evaluate(running, name, data, case.actor.as_deref())?;
            running.set(name, value);
        }
        run_steps(running, &case.given).await?;
        if !running.is_noting_or_restoring {
            running.phase = Phase::Test;
        }
        run_steps(running, &case.steps).await
    };
    let halt = body.await.err();
    if running.phase == Phase::SetUp {
        running.progress.tested.skip_all();
    }
    running.phase = Phase::CleanUp;
    for step in &case.finally {
        // Each step runs on its own, so that one that fails does not keep the next from running.
        let _ = run_steps(running, std::slice::from_ref(step)).await;
    }
    halt
}

/// The future is boxed because reusable steps make this recursive.
fn run_steps<'r, 'a>(
    running: &'r mut RunningCase<'a>,
    steps: &'a [Step],
) -> BoxFuture<'r, Result<(), Halt>> {
    Box::pin(async move {
        let mut steps = steps.iter();
        while let Some(step) = steps.next() {
            let done = run_step(running, step).await;
            done.inspect_err(|_| running.progress.tested.skip_steps(steps.as_slice()))?;
        }
        Ok(())
    })
}

async fn run_step<'a>(running: &mut RunningCase<'a>, step: &'a Step) -> Result<(), Halt> {
    let (file, actor) = (&step.file, step.actor.as_deref());
    if let Some(when) = &file.when {
        let applies = when.is_true(&running.variables(actor));
        if !applies.map_err(|cause| running.record_error("when", cause, &when.span))? {
            return Ok(());
        }
    }
    if let Some(reason) = &file.skip {
        let reason = reason.render_message(&running.variables(actor));
        return Err(Halt::Skipped(reason));
    }
    if let Some(wait) = &file.wait
        && let Err(stopped) = running.pause(wait.value, "as the step says").await
    {
        let finding = Finding::new(Severity::Error, stopped.to_string());
        return Err(running.record_finding("wait", finding));
    }
    let outer = running.sections;
    if !file.section.is_empty() {
        running.sections = &file.section;
    }
    let done = match &step.action {
        Action::Call(call) => run_call(running, step, call).await,
        Action::Use { steps, .. } => run_reusable(running, step, steps).await,
        Action::Nothing => set_variables(running, step),
    };
    running.sections = outer;
    done
}

/// Makes the step's call. An error that comes back at the same step of a case may depend on the
/// steps before it, so it ends the try. Any other error for a read only repeats that read, or a
/// long case would never get through a noisy environment.
async fn run_call<'a>(
    running: &mut RunningCase<'a>,
    step: &'a Step,
    call: &Call,
) -> Result<(), Halt> {
    let is_other_step = |doubted: &Step| !std::ptr::eq(doubted, step);
    let can_repeat_alone = running.doubted_step.is_some_and(is_other_step)
        && running.repeat.is_none()
        && call.twin.is_none()
        && !call.pins_connection;
    let tries = running.tries;
    let ended = loop {
        let first = running.results.len();
        let before = can_repeat_alone.then(|| running.progress.clone());
        let ended = call::run(running, step, call).await;
        let (Some(before), Some(Repeat::Read)) = (before, running.repeat) else {
            break ended;
        };
        (running.progress, running.repeat) = (before, None);
        // The repeats of one read count as tries only while that read lasts.
        running.tries += 1;
        if let Some(result) = running.results.get_mut(first) {
            supersede(result);
        }
    };
    running.tries = tries;
    if running.repeat.is_some() && ended.is_err() {
        running.doubted_step = Some(step);
    }
    ended
}

async fn run_reusable<'a>(
    running: &mut RunningCase<'a>,
    step: &'a Step,
    steps: &'a [Step],
) -> Result<(), Halt> {
    let mut with = Vec::new();
    for (name, data) in step.file.with.iter() {
        let value = evaluate(running, name, data, step.actor.as_deref())?;
        with.push((name.value.clone(), value));
    }
    let mark = running.progress.scope.enter(with);
    let outer = running.used_at;
    running.used_at = outer.or(Some(&step.file.span));
    let done = run_steps(running, steps).await;
    running.used_at = outer;
    running.progress.scope.leave(mark);
    done.and_then(|()| set_variables(running, step))
}

/// Does the `set` of a step that has no response of its own.
fn set_variables(running: &mut RunningCase<'_>, step: &Step) -> Result<(), Halt> {
    for (name, data) in step.file.set.iter() {
        let value = evaluate(running, name, data, step.actor.as_deref())?;
        running.set(name, value);
    }
    Ok(())
}

fn evaluate(
    running: &mut RunningCase<'_>,
    name: &str,
    data: &Data,
    actor: Option<&str>,
) -> Result<Value, Halt> {
    let value = data.value(&running.variables(actor));
    value.map_err(|cause| running.record_error(&format!("set {name}"), cause, &data.span))
}

/// Marks a step as part of a try that a later one replaces.
pub fn supersede(step: &mut StepResult) {
    if step.is_retested() {
        return;
    }
    step.name += ", in an earlier try";
    if step.phase == Phase::Test {
        step.phase = Phase::SetUp;
    }
    if let Some(doubt) = &mut step.doubt {
        doubt.is_retested = true;
    }
}
