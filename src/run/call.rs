//! A step that sends a request: built, guarded, sent, judged, and read again if the step says so.

use super::patients::Objection;
use super::step::{Halt, Runner};
use super::{Purpose, curl, request};
use crate::expect::{self, Judgement, Seen, failure};
use crate::http;
use crate::input::Span;
use crate::results::{Exchange, Finding, Phase, Severity, StepResult};
use crate::suite::{Call, Step, Value, to_value};

impl Runner<'_> {
    pub(super) async fn call(&mut self, step: &Step, call: &Call) -> Result<(), Halt> {
        let (file, actor) = (&step.file, step.actor.as_deref());
        let Some(written) = &file.request else {
            return Ok(());
        };
        let name = file
            .name
            .as_ref()
            .and_then(|name| name.render(&self.variables(actor)).ok());
        let request = request::build(self.session, &call.method, written, &self.variables(actor));
        let request = request.map_err(|cause| {
            self.unworkable(
                name.as_deref().unwrap_or("request"),
                cause.value,
                &cause.span,
            )
        })?;
        let base_path = self
            .session
            .target
            .base_url
            .url()
            .path()
            .trim_end_matches('/');
        let name = name.unwrap_or_else(|| {
            format!(
                "{} {}",
                call.method,
                request
                    .url
                    .path()
                    .strip_prefix(base_path)
                    .unwrap_or_default()
            )
        });
        if request.is_write() && !self.is_upkeep {
            self.clear_write(step, &name, &request).await?;
        }

        let mut result = self.result(name, actor);
        if let Err(trouble) = self
            .send_until_right(step, call, &request, &mut result)
            .await
        {
            result.findings.push(Finding {
                severity: Severity::Error,
                ..failure(trouble, &written.span)
            });
        }
        if !result.findings.is_empty() {
            result.curl = Some(curl::line(self.session, &request, &call.credential));
            if let Some(line) = self.used_at.map(Span::location) {
                result.name += &format!(" (used at {}:{})", line.file, line.line);
            }
        }
        let holds = result
            .findings
            .iter()
            .all(|it| it.severity == Severity::Warning);
        self.results.push(result);
        if holds { Ok(()) } else { Err(Halt::Trouble) }
    }

    async fn clear_write(
        &mut self,
        step: &Step,
        name: &str,
        request: &http::Call,
    ) -> Result<(), Halt> {
        if let Some(actor) = self.session.unclaimed(self.case, request) {
            let cause = format!(
                "the request was not sent: it writes for the patient of `{actor}`, whom another case may be using; add `needs: {actor}`"
            );
            return Err(self.unworkable(name, cause, &step.file.span));
        }
        self.session
            .prepare_write(request, step.actor.as_deref())
            .await
            .map_err(|objection| match objection {
                Objection::Never(reason) => Halt::Skip(reason),
                Objection::NotNoted(steps) => {
                    self.results.extend(steps);
                    Halt::Trouble
                }
            })
    }

    /// The error is why there was no usable answer.
    async fn send_until_right(
        &mut self,
        step: &Step,
        call: &Call,
        request: &http::Call,
        result: &mut StepResult,
    ) -> Result<(), String> {
        let purpose = Purpose {
            step: Some(call),
            is_clean_up: self.phase == Phase::CleanUp,
        };
        let retry = step.file.retry.as_ref().filter(|_| !request.is_write());
        for earlier in 0.. {
            let sent = self
                .session
                .send(request.clone(), &call.credential, purpose)
                .await;
            result.exchanges.reserve_exact(sent.exchanges.len());
            result.exchanges.extend(sent.exchanges);
            sent.trouble.map_or(Ok(()), Err)?;
            let judged = result
                .exchanges
                .last()
                .and_then(|exchange| self.judge(step, call, exchange));
            let (mut judgement, values) = judged.ok_or("there was no answer")?;
            match retry {
                Some(retry) if !judgement.holds() && earlier < retry.times => {
                    self.session
                        .interruptible(purpose.is_clean_up, tokio::time::sleep(retry.every))
                        .await?;
                    continue;
                }
                Some(retry) if judgement.holds() && earlier > 0 && retry.warn => {
                    let late =
                        failure("the answer was right only after reading again", &retry.span);
                    judgement.findings.push(Finding {
                        severity: Severity::Warning,
                        ..late
                    });
                }
                _ => {}
            }
            values
                .into_iter()
                .for_each(|(name, value)| self.set(name, value));
            if let Some(pending) = &judgement.pending {
                self.session.save_pending(pending, &self.case.file);
            }
            self.unproven.extend(judgement.unproven);
            result.findings = judgement.findings;
            break;
        }
        Ok(())
    }

    /// Also takes the step's variables from the answer: a failed step's too, since `finally` may need them.
    fn judge<'s>(
        &self,
        step: &'s Step,
        call: &Call,
        exchange: &Exchange,
    ) -> Option<(Judgement, Vec<(&'s str, Value)>)> {
        let variables = self.variables(step.actor.as_deref());
        let seen = Seen::new(exchange, &variables)?;
        let mut judgement = expect::judge(call, &seen, &self.session.redactor);
        let mut values = Vec::new();
        let mut missed = Vec::new();
        for (name, path) in step.file.capture.iter() {
            match &seen
                .json()
                .map(|body| path.query.query(body).all())
                .unwrap_or_default()[..]
            {
                [] => missed.push(failure(
                    format!(
                        "the capture `{}` matches nothing at {}",
                        name.value, path.source
                    ),
                    &path.span,
                )),
                [only] => values.push((name.as_str(), to_value(only))),
                all => values.push((name.as_str(), all.iter().map(|it| to_value(it)).collect())),
            }
        }
        for (name, data) in step.file.set.iter() {
            match data.value(&(&values[..], &seen)) {
                Ok(value) => values.push((name.as_str(), value)),
                Err(cause) => missed.push(failure(cause, &data.span)),
            }
        }
        // After a wrong status, all of these are only its echo.
        if call.expectations().any(|it| it.takes(seen.status())) {
            judgement.findings.extend(missed);
        }
        Some((judgement, values))
    }
}
