//! Runs a step that has a request: builds it, guards it, sends it, judges the response, and reads again if needed.

use std::time::Duration;

use tokio::time::Instant;

use super::credentials::Credentials;
use super::inquiry::{self, Inquiry};
use super::judging::{CallJudge, StepJudgement};
use super::lag::StepReads;
use super::outage::{Probes, Service};
use super::running_case::{Halt, RunningCase};
use super::send_error::SendError;
use super::sender::Sender;
use super::write_guard::WriteGuard;
use super::{SendOptions, SendResult, WriteRefusal, curl, request};
use crate::input::Span;
use crate::results::{Finding, IncidentKind, Phase, Severity, StepResult, Suspect};
use crate::suite::expect::failure;
use crate::suite::{Call, ClientRole, Credential, Step};
use crate::transport::http;

pub struct CallRunner<'r, 'a> {
    pub running: &'r mut RunningCase<'a>,
    pub step: &'a Step,
}

/// A step's result while its request is under way.
struct OpenStep {
    result: StepResult,
    /// The noise that may explain the response.
    suspect: Option<Suspect>,
    /// The probes after each setback.
    probes: Vec<Probes>,
}

impl<'a> CallRunner<'_, 'a> {
    pub async fn run(&mut self, call: &Call) -> Result<(), Halt> {
        let (file, actor) = (&self.step.file, self.step.actor.as_deref());
        let Some(written) = &file.request else {
            return Ok(());
        };
        // After a failed set-up, only the contract can still say which response is right. A step's own expectations
        // cannot.
        if self.running.has_missed_set_up
            && !self.running.is_cleaning_up()
            && call.expect.answers.is_none()
        {
            self.running.tested.skip_call(call);
            return Err(Halt::Failed);
        }
        self.check_role_is_absent(call).await?;
        let variables = self.running.variables(actor);
        let name = file.name.as_ref().map(|it| (it.render(&variables), it));
        let last = self.running.last_url.as_ref();
        let request = request::build(
            self.running.context,
            &call.method,
            written,
            &variables,
            last,
        );
        let name = name.map(|(name, text)| {
            name.map_err(|cause| self.running.record_suite_error("name", cause, &text.span))
        });
        let name = name.transpose()?;
        let mut request = request.map_err(|error| {
            let name = name.as_deref().unwrap_or("request");
            self.running.record_suite_error(
                name,
                format!("the request was not sent: {}", error.value),
                &error.span,
            )
        })?;
        if self.running.case.keeps_cookies && !written.has_header("cookie") {
            self.running.cookies.add_to(&mut request);
        }
        let name = name.unwrap_or_else(|| {
            let (base, path) = (
                self.running.context.target.base_url.url().path(),
                request.url.path(),
            );
            let path = path
                .strip_prefix(base.trim_end_matches('/'))
                .unwrap_or(path);
            format!("{} {path}", call.method)
        });
        if let Some(guard) = self.running.write_guard.filter(|_| request.is_write()) {
            self.prepare_write(guard, &name, &request).await?;
        }

        let (sent, mut doubts) = (Instant::now(), Vec::new());
        let mut record = |runner: &mut Self, open: OpenStep, ended, call| {
            doubts.extend(
                open.suspect
                    .clone()
                    .map(|suspect| (runner.running.results.len(), suspect)),
            );
            runner.record_result(open, ended, call, &request, &written.span)
        };
        let mut ended = match &call.twin {
            None => {
                let mut open = self.open(name);
                let ended = self.send_and_judge(call, &request, &mut open).await;
                record(self, open, ended, call)
            }
            Some(twin) => {
                // The future is boxed, or its large state would be a part of every step's future.
                let [(first, ended), (second, twin_ended)] =
                    Box::pin(self.race([call, twin], &request, name)).await;
                record(self, first, ended, call).and(record(self, second, twin_ended, twin))
            }
        };
        if request.is_write() {
            (self.running.last_write, self.running.has_written) = (Some(Instant::now()), true);
        }
        for (index, suspect) in doubts {
            let mut inquiry = Inquiry {
                running: self.running,
                request: &request,
                sent,
            };
            ended = Box::pin(inquiry.run(index, suspect)).await.and(ended);
        }
        self.running.last_url = Some(request.url);
        ended
    }

    fn open(&self, name: String) -> OpenStep {
        OpenStep {
            result: self.running.result(name, self.step.actor.as_deref()),
            suspect: None,
            probes: Vec::new(),
        }
    }

    /// Sends the request twice at once, and judges both responses.
    async fn race(
        &mut self,
        [call, twin]: [&Call; 2],
        request: &http::HttpRequest,
        name: String,
    ) -> [(OpenStep, Result<bool, SendError>); 2] {
        let (mut other, mut open) = (self.open(format!("{name} (its twin)")), self.open(name));
        let [lower, higher] = self.send_twice(call, request).await;
        let statuses = [&lower, &higher].map(status_of);
        let judge = |runner: &mut Self, call, sent, twin_status, open: &mut OpenStep| {
            let judged = runner.judge_sent(call, request, sent, twin_status, open)?;
            Ok(runner.apply(judged, call, request, open))
        };
        let ended = judge(self, call, lower, statuses[1], &mut open);
        let twin_ended = if ended.is_err() && higher.error.is_none() {
            // With one response lost, the other could be either of the two expected ones, so it is not judged.
            other.result.exchanges = higher.exchanges;
            Ok(true)
        } else {
            judge(self, twin, higher, statuses[0], &mut other)
        };
        [(open, ended), (other, twin_ended)]
    }

    /// Skips the case if the token has the role that the step needs it to lack. The service would rightly accept that
    /// token, and carry out a write.
    async fn check_role_is_absent(&self, call: &Call) -> Result<(), Halt> {
        let (Some(ClientRole { client, role }), Credential::Of(actor)) =
            (self.step.file.without_role.as_deref(), &call.credential)
        else {
            return Ok(());
        };
        // If there is no token, sending the request reports why.
        match Credentials::new(self.running.context)
            .token(&call.credential)
            .await
        {
            Ok(Some(token)) if token.claims().has_client_role(client, role) => {
                Err(Halt::Skipped(format!(
                    "needs a token without the role {role}, but that of `{actor}` has it; give that actor another token"
                )))
            }
            _ => Ok(()),
        }
    }

    /// Returns the two results by rising status. One without a usable response comes first.
    async fn send_twice(&self, call: &Call, request: &http::HttpRequest) -> [SendResult; 2] {
        let mut both = Sender::new(self.running.context)
            .send_twice(request, &call.credential, self.send_options(call))
            .await;
        both.sort_by_key(status_of);
        both
    }

    fn send_options<'c>(&'c self, call: &'c Call) -> SendOptions<'c> {
        SendOptions {
            step: Some(call),
            is_clean_up: self.running.is_cleaning_up(),
            connection: call.pins_connection.then_some(&self.running.connection),
        }
    }

    /// Records the step's result. `ended` says whether the case goes on, or why there was no usable response.
    fn record_result(
        &mut self,
        OpenStep {
            mut result,
            suspect,
            probes,
        }: OpenStep,
        ended: Result<bool, SendError>,
        call: &Call,
        request: &http::HttpRequest,
        line: &Span,
    ) -> Result<(), Halt> {
        let goes_on = matches!(ended, Ok(true));
        if self.running.case.keeps_cookies {
            self.running.cookies.keep(&request.url, &result.exchanges);
        }
        if let Err(error) = ended {
            result.findings.push(Finding {
                severity: Severity::Error,
                ..failure(error, line)
            });
        }
        let has_findings = !result.findings.is_empty();
        // The OpenAPI file is checked after the case, when the request is gone, so the command is made now.
        if has_findings || self.running.context.openapi.is_some() {
            result.curl = Some(curl::line(self.running.context, request, &call.credential));
        }
        if let Some(line) = self
            .running
            .used_at
            .filter(|_| has_findings)
            .map(Span::location)
        {
            result.used_at = Some(format!("{}:{}", line.file, line.line));
        }
        let began = result.exchanges.first().map(|first| first.started_at);
        self.running.results.push(result);
        for Probes {
            service, exchanges, ..
        } in probes
        {
            // A doubt has its own warning.
            let outage =
                began.filter(|_| service == Service::Back && suspect != Some(Suspect::Outage));
            let message = || "an outage: the service was unavailable".to_owned();
            let warning = outage.map(|began| IncidentKind::Outage.warning(message(), began, []));
            self.running.record_probes(exchanges, warning);
        }
        if goes_on {
            return Ok(());
        }
        self.running.tested.skip_call(call);
        Err(Halt::Failed)
    }

    async fn prepare_write(
        &mut self,
        guard: &dyn WriteGuard,
        name: &str,
        request: &http::HttpRequest,
    ) -> Result<(), Halt> {
        if let Some(actor) = self
            .running
            .context
            .patients
            .unlocked_in(self.running.case, request)
        {
            let cause = format!(
                "the request was not sent: it writes for the patient of `{actor}`, whom another case may be using; add `needs: {actor}`"
            );
            return Err(self
                .running
                .record_suite_error(name, cause, &self.step.file.span));
        }
        guard
            .prepare_write(request, self.step.actor.as_deref())
            .await
            .map_err(|refusal| match refusal {
                WriteRefusal::Forbidden(reason) => Halt::Skipped(reason),
                WriteRefusal::StateNotNoted(steps) => {
                    self.running.results.extend(steps);
                    Halt::Failed
                }
            })
    }

    /// Sends the request, reads again where the step or a lagging service asks for it, and returns whether the case goes
    /// on.
    async fn send_and_judge(
        &mut self,
        call: &Call,
        request: &http::HttpRequest,
        open: &mut OpenStep,
    ) -> Result<bool, SendError> {
        let sender = Sender::new(self.running.context);
        let retry = self
            .step
            .file
            .retry
            .as_ref()
            .filter(|_| !request.is_write());
        let (mut earlier, mut reads) = (0, StepReads::default());
        if !request.is_write() && self.running.model.is_some() {
            self.running.allow_for_delay(Duration::ZERO).await?;
        }
        loop {
            let options = self.send_options(call);
            let sent = sender.send(request, &call.credential, options).await;
            let mut judged = self.judge_sent(call, request, sent, None, open)?;
            // A step with its own `retry` is read again only as that says.
            if retry.is_none()
                && let Some(exchange) = open.result.exchanges.last()
                && let Some(pause) = reads.add(self.running, &mut judged, exchange)
            {
                self.running
                    .pause(pause, "to read again, since the read may be behind a write")
                    .await?;
                continue;
            }
            let is_right = judged.judgement.holds() && !judged.is_off_course;
            match retry {
                Some(retry) if !is_right && earlier < retry.times => {
                    self.running
                        .pause(retry.every, "to read again, as the step's `retry` says")
                        .await?;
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
            let status = open
                .result
                .exchanges
                .last()
                .and_then(|it| Some(it.response.as_ref()?.status));
            self.running.has_changed |= request.is_write() && matches!(status, Some(201..300));
            return Ok(self.apply(judged, call, request, open));
        }
    }

    fn judge_sent(
        &self,
        call: &Call,
        request: &http::HttpRequest,
        sent: SendResult,
        twin_status: Option<u16>,
        OpenStep {
            result,
            suspect,
            probes,
        }: &mut OpenStep,
    ) -> Result<StepJudgement<'a>, SendError> {
        if sent.is_lost_to_outage() && self.running.can_repeat_after(request) {
            *suspect = Some(Suspect::Outage);
        }
        if !sent.probes.exchanges.is_empty() {
            probes.push(sent.probes);
        }
        result.exchanges.reserve_exact(sent.exchanges.len());
        result.exchanges.extend(sent.exchanges);
        sent.error.map_or(Ok(()), Err)?;
        let exchange = result.exchanges.last();
        let judge = CallJudge {
            running: self.running,
            step: self.step,
            call,
        };
        let judged = exchange.and_then(|it| judge.judge(it, twin_status));
        judged.ok_or(SendError::NoResponse)
    }

    /// Takes over the variables, the model and the findings of a judged response. Returns whether the later steps are
    /// still worth running.
    fn apply(
        &mut self,
        judged: StepJudgement<'_>,
        call: &Call,
        request: &http::HttpRequest,
        open: &mut OpenStep,
    ) -> bool {
        if let Some(exchange) = open.result.exchanges.last() {
            open.suspect =
                inquiry::suspect(self.running, (self.step, call), request, exchange, &judged);
        }
        judged.model.iter().for_each(|model| model.keep());
        let mut judgement = judged.judgement;
        for (name, value) in judged.values {
            self.running.set(name, value);
        }
        self.running.model = judged.model.or(self.running.model.take());
        if let Some(pending) = &judgement.pending {
            self.running.context.pending_snapshots.save(
                pending,
                &self.running.case.file,
                &self.running.context.log,
            );
        }
        let own = judgement.failures().find_map(|it| it.deviation.clone());
        let cause = own.or_else(|| self.running.first_deviation());
        self.running
            .tested
            .add(call, &mut judgement, cause.as_deref());
        if judged.is_off_course {
            self.running.tested.skip_all();
            self.running.has_missed_set_up |= self.running.phase == Phase::SetUp;
        }
        open.result.findings = judgement.findings;
        judged.goes_on
    }
}

/// Returns the status, or `None` if there is no usable response.
fn status_of(sent: &SendResult) -> Option<u16> {
    let answer = sent.exchanges.last()?.response.as_ref()?;
    sent.error.is_none().then_some(answer.status)
}
