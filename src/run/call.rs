//! A step that sends a request: built, guarded, sent, judged, and read again if the step says so.

use super::patients::Objection;
use super::step::{Halt, Runner};
use super::{Purpose, Sent, curl, request};
use crate::expect::{self, Judgement, Seen, failure};
use crate::http;
use crate::input::Span;
use crate::results::{Exchange, Finding, Phase, Severity, StepResult};
use crate::suite::{Call, ClientRole, Credential, Step, Value, to_value};

impl Runner<'_> {
    pub(super) async fn call(&mut self, step: &Step, call: &Call) -> Result<(), Halt> {
        let (file, actor) = (&step.file, step.actor.as_deref());
        let Some(written) = &file.request else {
            return Ok(());
        };
        self.check_role_is_absent(step, call).await?;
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
        let Some(twin) = &call.twin else {
            let ended = self
                .send_until_right(step, call, &request, None, &mut result)
                .await;
            return self.conclude(result, ended, call, &request, &written.span);
        };
        let mut other = self.result(format!("{} (its twin)", result.name), actor);
        let [lower, higher] = self.send_twice(call, &request).await;
        let ended = self
            .send_until_right(step, call, &request, Some(lower), &mut result)
            .await;
        // With one answer lost, the other may be either of the two, so it is not judged.
        let ended_twin = self.judge_twin(step, twin, higher, &mut other);
        if ended.is_err() {
            other.findings.clear();
        }
        let first = self.conclude(result, ended, call, &request, &written.span);
        first.and(self.conclude(other, ended_twin, twin, &request, &written.span))
    }

    /// A service that lets in a token with the role is right, and a write would then be carried out.
    async fn check_role_is_absent(&self, step: &Step, call: &Call) -> Result<(), Halt> {
        let (Some(ClientRole { client, role }), Credential::Of(actor)) =
            (&step.file.without_role, &call.credential)
        else {
            return Ok(());
        };
        // Without a token, sending says why.
        match self.session.token(&call.credential).await {
            Ok(Some(token)) if token.lists_role(client, role) => Err(Halt::Skip(format!(
                "needs a token without the role {role}, but that of `{actor}` has it; give that actor another token"
            ))),
            _ => Ok(()),
        }
    }

    /// The answer with the lower status comes first, and a missing answer before any.
    async fn send_twice(&self, call: &Call, request: &http::Call) -> [Sent; 2] {
        let mut both = self
            .session
            .send_twice(request, &call.credential, self.purpose(call))
            .await;
        both.sort_by_key(|sent| {
            let answer = sent.exchanges.last().and_then(|it| it.response.as_ref());
            answer
                .filter(|_| sent.trouble.is_none())
                .map(|it| it.status)
        });
        both
    }

    fn judge_twin(
        &self,
        step: &Step,
        twin: &Call,
        sent: Sent,
        result: &mut StepResult,
    ) -> Result<(), String> {
        result.exchanges = sent.exchanges;
        sent.trouble.map_or(Ok(()), Err)?;
        let variables = self.variables(step.actor.as_deref());
        let seen = result
            .exchanges
            .last()
            .and_then(|it| Seen::new(it, &variables));
        let seen = seen.ok_or("there was no answer")?;
        result.findings = expect::judge(twin, &seen, &self.session.redactor).findings;
        Ok(())
    }

    fn purpose<'c>(&self, call: &'c Call) -> Purpose<'c> {
        Purpose {
            step: Some(call),
            is_clean_up: self.phase == Phase::CleanUp,
        }
    }

    /// Keeps the result, and says whether the case goes on. `ended` has why there was no usable answer.
    fn conclude(
        &mut self,
        mut result: StepResult,
        ended: Result<(), String>,
        call: &Call,
        request: &http::Call,
        line: &Span,
    ) -> Result<(), Halt> {
        if let Err(trouble) = ended {
            result.findings.push(Finding {
                severity: Severity::Error,
                ..failure(trouble, line)
            });
        }
        if !result.findings.is_empty() {
            result.curl = Some(curl::line(self.session, request, &call.credential));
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

    /// The error is why there was no usable answer. `sent` is a sending that has already been made.
    async fn send_until_right(
        &mut self,
        step: &Step,
        call: &Call,
        request: &http::Call,
        mut sent: Option<Sent>,
        result: &mut StepResult,
    ) -> Result<(), String> {
        let purpose = self.purpose(call);
        let retry = step.file.retry.as_ref().filter(|_| !request.is_write());
        for earlier in 0.. {
            let sent = match sent.take() {
                Some(sent) => sent,
                None => {
                    self.session
                        .send(request.clone(), &call.credential, purpose)
                        .await
                }
            };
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
                [only] if !path.source.contains('*') => {
                    values.push((name.as_str(), to_value(only)))
                }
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
