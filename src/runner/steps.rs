//! Runs a case's steps in order, once.

use futures_util::future::BoxFuture;

use super::call::CallRunner;
use super::running_case::{Halt, Repeat, RunningCase};
use crate::results::{Finding, Phase, Severity, StepResult};
use crate::suite::{Action, Call, Data, Step, Value};

pub struct StepRunner<'r, 'a> {
    pub running: &'r mut RunningCase<'a>,
}

impl<'a> StepRunner<'_, 'a> {
    /// Runs one try: the set-up, the steps and the clean-up.
    pub async fn run(&mut self) -> Option<Halt> {
        let case = self.running.case;
        let body = async {
            self.define_variables()?;
            self.steps(&case.given).await?;
            if !self.running.is_upkeep() {
                self.running.phase = Phase::Test;
            }
            self.steps(&case.steps).await
        };
        let halt = body.await.err();
        if self.running.phase == Phase::SetUp {
            self.running.tested.skip_all();
        }
        self.running.phase = Phase::CleanUp;
        for step in &case.finally {
            // Each step runs on its own, so that one that fails does not keep the next from running.
            let _ = self.steps(std::slice::from_ref(step)).await;
        }
        halt
    }

    fn define_variables(&mut self) -> Result<(), Halt> {
        for (name, data) in &self.running.case.vars {
            let value = self.value(name, data, self.running.case.actor.as_deref())?;
            self.running.set(name, value);
        }
        Ok(())
    }

    fn steps(&mut self, steps: &'a [Step]) -> BoxFuture<'_, Result<(), Halt>> {
        Box::pin(async move {
            let mut steps = steps.iter();
            while let Some(step) = steps.next() {
                let done = self.step(step).await;
                done.inspect_err(|_| self.running.tested.skip_steps(steps.as_slice()))?;
            }
            Ok(())
        })
    }

    async fn step(&mut self, step: &'a Step) -> Result<(), Halt> {
        let (file, actor) = (&step.file, step.actor.as_deref());
        if let Some(when) = &file.when {
            let applies = when.is_true(&self.running.variables(actor));
            if !applies
                .map_err(|cause| self.running.record_suite_error("when", cause, &when.span))?
            {
                return Ok(());
            }
        }
        if let Some(reason) = &file.skip {
            return Err(Halt::Skipped(
                reason.render_message(&self.running.variables(actor)),
            ));
        }
        if let Some(wait) = &file.wait {
            let waited = self.running.pause(wait.value, "as the step says").await;
            waited.map_err(|cause| {
                self.running
                    .record_finding("wait", Finding::new(Severity::Error, cause.to_string()))
            })?;
        }
        let outer = self.running.sections;
        if !file.section.is_empty() {
            self.running.sections = &file.section;
        }
        let done = match &step.action {
            Action::Call(call) => self.call(step, call).await,
            Action::Use { steps, .. } => self.reuse(step, steps).await,
            Action::Nothing => self.set_without_answer(step),
        };
        self.running.sections = outer;
        done
    }

    /// Makes the step's call. An error that comes back at the same step of a case may depend on the
    /// steps before it, so it ends the try. Any other error for a read only repeats that read, or a
    /// long case would never get through a noisy environment.
    async fn call(&mut self, step: &'a Step, call: &Call) -> Result<(), Halt> {
        let running = &mut *self.running;
        let is_elsewhere = running
            .doubted_step
            .is_some_and(|doubted| !std::ptr::eq(doubted, step));
        let can_repeat = is_elsewhere
            && running.repeat.is_none()
            && call.twin.is_none()
            && !call.pins_connection;
        let tries = running.tries;
        let ended = loop {
            let first = running.results.len();
            let before = can_repeat.then(|| {
                let (model, scope) = (running.model.clone(), running.scope.clone());
                (
                    model,
                    scope,
                    running.tested.clone(),
                    running.has_missed_set_up,
                )
            });
            let ended = CallRunner { running, step }.run(call).await;
            let Some(before) = before.filter(|_| running.repeat == Some(Repeat::Read)) else {
                break ended;
            };
            (
                running.model,
                running.scope,
                running.tested,
                running.has_missed_set_up,
            ) = before;
            (running.repeat, running.tries) = (None, running.tries + 1);
            if let Some(result) = running.results.get_mut(first) {
                set_aside(result);
            }
        };
        running.tries = tries;
        if running.repeat.is_some() && ended.is_err() {
            running.doubted_step = Some(step);
        }
        ended
    }

    async fn reuse(&mut self, step: &'a Step, steps: &'a [Step]) -> Result<(), Halt> {
        let mut with = Vec::new();
        for (name, data) in step.file.with.iter() {
            with.push((
                name.value.clone(),
                self.value(name, data, step.actor.as_deref())?,
            ));
        }
        let mark = self.running.scope.enter(with);
        let outer = self.running.used_at;
        self.running.used_at = outer.or(Some(&step.file.span));
        let done = self.steps(steps).await;
        self.running.used_at = outer;
        self.running.scope.leave(mark);
        done.and_then(|()| self.set_without_answer(step))
    }

    fn set_without_answer(&mut self, step: &Step) -> Result<(), Halt> {
        for (name, data) in step.file.set.iter() {
            let value = self.value(name, data, step.actor.as_deref())?;
            self.running.set(name, value);
        }
        Ok(())
    }

    fn value(&mut self, name: &str, data: &Data, actor: Option<&str>) -> Result<Value, Halt> {
        let value = data.value(&self.running.variables(actor));
        value.map_err(|cause| {
            self.running
                .record_suite_error(&format!("set {name}"), cause, &data.span)
        })
    }
}

/// Marks a step as part of a try that a later one replaces.
pub fn set_aside(step: &mut StepResult) {
    if step.is_made_good() {
        return;
    }
    step.name += ", in an earlier try";
    if step.phase == Phase::Test {
        step.phase = Phase::SetUp;
    }
    if let Some(doubt) = &mut step.doubt {
        doubt.is_made_good = true;
    }
}
