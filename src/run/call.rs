//! A step that sends a request: built, guarded, sent, judged, and read again if the step says so.

use std::time::Duration;

use tokio::time::Instant;

use super::judging::Judged;
use super::patients::WriteRefusal;
use super::settling::Settling;
use super::step::{Halt, Runner};
use super::{Purpose, Sent, curl, request};
use crate::expect::failure;
use crate::http;
use crate::input::Span;
use crate::results::{Finding, Phase, Severity, StepResult};
use crate::suite::{Call, ClientRole, Credential, Step};

impl Runner<'_> {
    pub(super) async fn call(&mut self, step: &Step, call: &Call) -> Result<(), Halt> {
        let (file, actor) = (&step.file, step.actor.as_deref());
        let Some(written) = &file.request else {
            return Ok(());
        };
        // The contract knows the right answer in any state. A step's own expectations do not.
        if self.has_missed_set_up && self.phase != Phase::CleanUp && call.expect.answers.is_none() {
            self.verification.leave_call(call);
            return Err(Halt::Trouble);
        }
        self.check_role_is_absent(step, call).await?;
        let variables = self.variables(actor);
        let name = file.name.as_ref().map(|it| (it.render(&variables), it));
        let last = self.last_url.as_ref();
        let request = request::build(self.session, &call.method, written, &variables, last);
        let name = name
            .map(|(name, text)| name.map_err(|cause| self.unworkable("name", cause, &text.span)));
        let name = name.transpose()?;
        let mut request = request.map_err(|cause| {
            self.unworkable(
                name.as_deref().unwrap_or("request"),
                cause.value,
                &cause.span,
            )
        })?;
        if self.case.keeps_cookies && !written.has_header("cookie") {
            self.cookies.add_to(&mut request);
        }
        let name = name.unwrap_or_else(|| {
            let (base, path) = (
                self.session.target.base_url.url().path(),
                request.url.path(),
            );
            let path = path
                .strip_prefix(base.trim_end_matches('/'))
                .unwrap_or(path);
            format!("{} {path}", call.method)
        });
        if request.is_write() && !self.is_upkeep {
            self.clear_write(step, &name, &request).await?;
        }

        let mut result = self.result(name, actor);
        let ended = match &call.twin {
            None => {
                let ended = self
                    .send_until_right(step, call, &request, &mut result)
                    .await;
                self.conclude(result, ended, call, &request, &written.span)
            }
            Some(twin) => {
                self.race(step, [call, twin], &request, result, &written.span)
                    .await
            }
        };
        if request.is_write() {
            (self.last_write, self.has_written) = (Some(Instant::now()), true);
        }
        self.last_url = Some(request.url);
        self.examine().await.and(ended)
    }

    /// Sends the request twice at once.
    async fn race(
        &mut self,
        step: &Step,
        [call, twin]: [&Call; 2],
        request: &http::HttpRequest,
        mut result: StepResult,
        line: &Span,
    ) -> Result<(), Halt> {
        let name = format!("{} (its twin)", result.name);
        let mut other = self.result(name, step.actor.as_deref());
        let [lower, higher] = self.send_twice(call, request).await;
        let statuses = [&lower, &higher].map(status_of);
        let take_in = |runner: &mut Self, call, sent, twin_status, result: &mut StepResult| {
            let judged = runner.judge_sent(step, call, sent, twin_status, result)?;
            // The contract has its own word on a race that it tolerates.
            if !judged.judgement.holds() {
                runner.raise_doubt(call, request, result, &judged);
            }
            Ok(runner.keep(judged, call, result))
        };
        let ended = take_in(self, call, lower, statuses[1], &mut result);
        let is_lost = ended.is_err();
        let first = self.conclude(result, ended, call, request, line);
        let ended = match (is_lost, higher.trouble.is_some()) {
            // With one answer lost, the other may be either of the two, so it is not judged.
            (true, false) => {
                other.exchanges = higher.exchanges;
                Ok(true)
            }
            _ => take_in(self, twin, higher, statuses[0], &mut other),
        };
        first.and(self.conclude(other, ended, twin, request, line))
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
    async fn send_twice(&self, call: &Call, request: &http::HttpRequest) -> [Sent; 2] {
        let mut both = self
            .session
            .send_twice(request, &call.credential, self.purpose(call))
            .await;
        both.sort_by_key(status_of);
        both
    }

    fn purpose<'c>(&self, call: &'c Call) -> Purpose<'c> {
        Purpose {
            step: Some(call),
            is_clean_up: self.phase == Phase::CleanUp,
        }
    }

    /// Keeps the result. `ended` has whether the case goes on, or why there was no usable answer.
    fn conclude(
        &mut self,
        mut result: StepResult,
        ended: Result<bool, String>,
        call: &Call,
        request: &http::HttpRequest,
        line: &Span,
    ) -> Result<(), Halt> {
        let goes_on = ended == Ok(true);
        if self.case.keeps_cookies {
            self.cookies.keep(&request.url, &result.exchanges);
        }
        if let Err(trouble) = ended {
            result.findings.push(Finding {
                severity: Severity::Error,
                ..failure(trouble, line)
            });
        }
        let has_findings = !result.findings.is_empty();
        // A mismatch with the OpenAPI file is found later, when the request is gone.
        if has_findings || self.session.description.is_some() {
            result.curl = Some(curl::line(self.session, request, &call.credential));
        }
        if let Some(line) = self.used_at.filter(|_| has_findings).map(Span::location) {
            result.name += &format!(" (used at {}:{})", line.file, line.line);
        }
        self.results.push(result);
        if goes_on {
            return Ok(());
        }
        self.verification.leave_call(call);
        Err(Halt::Trouble)
    }

    async fn clear_write(
        &mut self,
        step: &Step,
        name: &str,
        request: &http::HttpRequest,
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
                WriteRefusal::Never(reason) => Halt::Skip(reason),
                WriteRefusal::NotNoted(steps) => {
                    self.results.extend(steps);
                    Halt::Trouble
                }
            })
    }

    /// Says whether the case goes on. The error is why there was no usable answer.
    async fn send_until_right(
        &mut self,
        step: &Step,
        call: &Call,
        request: &http::HttpRequest,
        result: &mut StepResult,
    ) -> Result<bool, String> {
        let (session, purpose) = (self.session, self.purpose(call));
        let retry = step.file.retry.as_ref().filter(|_| !request.is_write());
        let (mut earlier, mut settling) = (0, Settling::default());
        if !request.is_write() && self.model.is_some() {
            self.allow_for_delay(Duration::ZERO).await?;
        }
        loop {
            let sent = session
                .send(request.clone(), &call.credential, purpose)
                .await;
            let mut judged = self.judge_sent(step, call, sent, None, result)?;
            // A step that says how to read again is taken at its word.
            if retry.is_none()
                && let Some(exchange) = result.exchanges.last()
                && let Some(pause) = self.settle(&mut settling, &mut judged, exchange.started_at)
            {
                self.pause(pause).await?;
                continue;
            }
            let is_right = judged.judgement.holds() && !judged.is_off_course;
            match retry {
                Some(retry) if !is_right && earlier < retry.times => {
                    self.pause(retry.every).await?;
                    earlier += 1;
                    continue;
                }
                Some(retry) if is_right && earlier > 0 && retry.warn => {
                    let late =
                        failure("the answer was right only after reading again", &retry.span);
                    judged.judgement.findings.push(Finding {
                        severity: Severity::Warning,
                        check: Some("late".to_owned()),
                        ..late
                    });
                }
                _ => {}
            }
            self.raise_doubt(call, request, result, &judged);
            let status = result
                .exchanges
                .last()
                .and_then(|it| Some(it.response.as_ref()?.status));
            self.has_changed |= request.is_write() && matches!(status, Some(201..300));
            return Ok(self.keep(judged, call, result));
        }
    }

    fn judge_sent<'s>(
        &self,
        step: &'s Step,
        call: &Call,
        sent: Sent,
        twin_status: Option<u16>,
        result: &mut StepResult,
    ) -> Result<Judged<'s>, String> {
        result.exchanges.reserve_exact(sent.exchanges.len());
        result.exchanges.extend(sent.exchanges);
        sent.trouble.map_or(Ok(()), Err)?;
        let exchange = result.exchanges.last();
        let judged = exchange.and_then(|it| self.judge(step, call, it, twin_status));
        judged.ok_or_else(|| "there was no answer".to_owned())
    }

    /// Goes on from this answer. Says whether the later steps still mean something.
    fn keep(&mut self, judged: Judged<'_>, call: &Call, result: &mut StepResult) -> bool {
        let mut judgement = judged.judgement;
        for (name, value) in judged.values {
            self.set(name, value);
        }
        self.model = judged.model.or(self.model.take());
        if let Some(pending) = &judgement.pending {
            self.session.save_pending(pending, &self.case.file);
        }
        let own = judgement.failures().find_map(|it| it.deviation.clone());
        let obstacle = own.or_else(|| self.first_deviation());
        self.verification
            .add(call, &mut judgement, obstacle.as_deref());
        if judged.is_off_course {
            self.verification.leave_all();
            self.has_missed_set_up |= self.phase == Phase::SetUp;
        }
        result.findings = judgement.findings;
        judged.goes_on
    }
}

/// `None` without a usable answer.
fn status_of(sent: &Sent) -> Option<u16> {
    let answer = sent.exchanges.last()?.response.as_ref()?;
    sent.trouble.is_none().then_some(answer.status)
}
