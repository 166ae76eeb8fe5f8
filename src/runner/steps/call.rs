//! Runs a step that has a request: builds it, guards it, sends it, judges the response, and reads again if needed.

use std::time::Duration;

use tokio::time::Instant;

use super::judging::{self, StepJudgement};
use super::running_case::{Halt, RunningCase, error_at};
use super::stale_reads::StaleReads;
use super::{curl, request, triage};
use crate::input::{Span, Spanned};
use crate::results::{Finding, IncidentKind, Phase, Severity, StepResult, Suspect};
use crate::runner::restore::WriteRefusal;
use crate::runner::send::{Probes, SendError, SendResult, Sender, Service, credentials};
use crate::suite::expect::failure;
use crate::suite::{Call, ClientRole, Credential, RequestFile, Step};
use crate::transport::http::HttpRequest;

/// A step whose request is ready to be sent.
struct CallRunner<'r, 'a> {
    running: &'r mut RunningCase<'a>,
    step: &'a Step,
    request: &'r HttpRequest,
    /// Where the request is written.
    span: &'a Span,
    /// The index of each result that noise may explain, with that noise.
    doubts: Vec<(usize, Suspect)>,
}

/// A step's result while its request is under way.
struct PendingStep {
    result: StepResult,
    /// The noise that may explain the response.
    suspect: Option<Suspect>,
    /// The probes after each failed attempt.
    probes: Vec<Probes>,
}

pub async fn run<'a>(
    running: &mut RunningCase<'a>,
    step: &'a Step,
    call: &Call,
) -> Result<(), Halt> {
    let Some(written) = &step.file.request else {
        return Ok(());
    };
    // After a failed set-up, only the contract can still say which response is right.
    let progress = &mut running.progress;
    if progress.has_failed_set_up
        && running.phase != Phase::CleanUp
        && call.expect.answers.is_none()
    {
        progress.tested.skip_call(call);
        return Err(Halt::Failed);
    }
    check_role_is_absent(running, step, call).await?;
    let (name, request) = build(running, step, call, written)?;
    if request.is_write() && !running.is_noting_or_restoring {
        guard_write(running, step, &name, &request).await?;
    }

    let sent = Instant::now();
    let mut runner = CallRunner {
        running,
        step,
        request: &request,
        span: &written.span,
        doubts: Vec::new(),
    };
    let mut ended = match &call.twin {
        None => {
            let mut pending = runner.begin(name);
            let ended = runner.send_and_judge(call, &mut pending).await;
            runner.finish(call, pending, ended)
        }
        // The future is boxed, or its large state would be a part of every step's future.
        Some(twin) => Box::pin(runner.race(call, twin, name)).await,
    };
    let doubts = runner.doubts;
    if request.is_write() {
        (running.last_write, running.has_written) = (Some(Instant::now()), true);
    }
    for (index, suspect) in doubts {
        let triage = triage::run(running, &request, sent, index, suspect);
        ended = Box::pin(triage).await.and(ended);
    }
    running.last_url = Some(request.url);
    ended
}

/// Skips the case if the token has the role that the step needs it to lack. The service would rightly accept that
/// token, and carry out a write.
async fn check_role_is_absent(
    running: &RunningCase<'_>,
    step: &Step,
    call: &Call,
) -> Result<(), Halt> {
    // If there is no token, sending the request reports why.
    if let Some(ClientRole { client, role }) = step.file.without_role.as_deref()
        && let Credential::Of(actor) = &call.credential
        && let Ok(Some(token)) = credentials::token(running.session, &call.credential).await
        && token.claims.has_client_role(client, role)
    {
        return Err(Halt::Skipped(format!(
            "needs a token without the role {role}, but that of `{actor}` has it; give that actor another token"
        )));
    }
    Ok(())
}

/// Returns the step's name and its request.
fn build(
    running: &mut RunningCase<'_>,
    step: &Step,
    call: &Call,
    written: &Spanned<RequestFile>,
) -> Result<(String, HttpRequest), Halt> {
    let (session, last) = (running.session, running.last_url.as_ref());
    let variables = running.variables(step.actor.as_deref());
    let request = request::build(session, &call.method, written, &variables, last);
    let mut name = None;
    if let Some(text) = &step.file.name {
        let rendered = text.render(&variables);
        name = Some(rendered.map_err(|cause| running.record_error("name", cause, &text.span))?);
    }
    let mut request = request.map_err(|error| {
        let cause = format!("the request was not sent: {}", error.value);
        running.record_error(name.as_deref().unwrap_or("request"), cause, &error.span)
    })?;
    if running.case.keeps_cookies && !written.has_header("cookie") {
        running.cookies.add_to(&mut request);
    }
    let base = session.target.base_url.url().path().trim_end_matches('/');
    let path = request.url.path();
    let path = path.strip_prefix(base).unwrap_or(path);
    let name = name.unwrap_or_else(|| format!("{} {path}", call.method));
    Ok((name, request))
}

async fn guard_write(
    running: &mut RunningCase<'_>,
    step: &Step,
    name: &str,
    request: &HttpRequest,
) -> Result<(), Halt> {
    let session = running.session;
    let locked = session.patients.of_case(running.case);
    let mut named = session.patients.named_in(request).into_iter();
    if let Some((_, patient)) = named.find(|(ssin, _)| !locked.contains_key(ssin)) {
        let actor = &patient.actor;
        let cause = format!(
            "the request was not sent: it writes for the patient of `{actor}`, whom another case may be using; add `needs: {actor}`"
        );
        return Err(running.record_error(name, cause, &step.file.span));
    }
    match session.prepare_write(request, step.actor.as_deref()).await {
        Ok(()) => Ok(()),
        Err(WriteRefusal::Forbidden(reason)) => Err(Halt::Skipped(reason)),
        Err(WriteRefusal::StateNotNoted(steps)) => {
            running.results.extend(steps);
            Err(Halt::Failed)
        }
    }
}

impl<'a> CallRunner<'_, 'a> {
    fn begin(&self, name: String) -> PendingStep {
        PendingStep {
            result: self.running.result(name, self.step.actor.as_deref()),
            suspect: None,
            probes: Vec::new(),
        }
    }

    fn sender<'c>(&'c self, call: &'c Call) -> Sender<'c> {
        let mut sender = Sender::new(self.running.session, self.request, &call.credential);
        sender.step = Some(call);
        sender.is_clean_up = self.running.is_cleaning_up();
        sender.connection = call.pins_connection.then_some(&self.running.connection);
        sender
    }

    /// Sends the request twice at once. The lower status is judged as the call's, and the higher as its twin's.
    async fn race(&mut self, call: &Call, twin: &Call, name: String) -> Result<(), Halt> {
        let mut second = self.begin(format!("{name} (its twin)"));
        let mut first = self.begin(name);
        let usable_status = |sent: &SendResult| match sent.error {
            None => sent.last_status(),
            Some(_) => None,
        };
        let mut both = self.sender(call).send_twice().await;
        both.sort_by_key(usable_status);
        let [lower_status, higher_status] = both.each_ref().map(usable_status);
        let [lower, higher] = both;
        let judged = self.judge(call, lower, higher_status, &mut first);
        let ended = judged.map(|judged| self.apply(call, judged, &mut first));
        let twin_ended = if ended.is_err() && higher.error.is_none() {
            // With one response lost, the other could be either of the two expected ones, so it is not judged.
            second.result.exchanges = higher.exchanges;
            Ok(true)
        } else {
            let judged = self.judge(twin, higher, lower_status, &mut second);
            judged.map(|judged| self.apply(twin, judged, &mut second))
        };
        let ended = self.finish(call, first, ended);
        ended.and(self.finish(twin, second, twin_ended))
    }

    /// Sends the request, and reads again where the step or a lagging service asks for it. Returns whether the case
    /// can continue.
    async fn send_and_judge(
        &mut self,
        call: &Call,
        pending: &mut PendingStep,
    ) -> Result<bool, SendError> {
        let is_write = self.request.is_write();
        // A write is never sent again, whatever the step says.
        let retry = if is_write {
            &None
        } else {
            &self.step.file.retry
        };
        let (mut retries, mut stale_reads) = (0, StaleReads::default());
        if !is_write && self.running.progress.model.is_some() {
            self.running.allow_for_delay(Duration::ZERO).await?;
        }
        loop {
            let sent = self.sender(call).send().await;
            let is_change = is_write && matches!(sent.last_status(), Some(201..300));
            let mut judged = self.judge(call, sent, None, pending)?;
            let is_right = judged.judgement.holds() && !judged.is_in_wrong_state;
            // A step with its own `retry` is read again only as that says.
            if let Some(retry) = retry {
                if !is_right && retries < retry.times {
                    let purpose = "to read again, as the step's `retry` says";
                    self.running.pause(retry.every, purpose).await?;
                    retries += 1;
                    continue;
                }
                if is_right && retries > 0 && retry.warn {
                    judged.judgement.findings.push(Finding {
                        severity: Severity::Warning,
                        check: Some("late".to_owned()),
                        ..failure("the answer was right only after reading again", &retry.span)
                    });
                }
            } else if let Some(exchange) = pending.result.exchanges.last()
                && let Some(pause) = stale_reads.add(self.running, &mut judged, exchange)
            {
                let purpose = "to read again, since the read may be behind a write";
                self.running.pause(pause, purpose).await?;
                continue;
            }
            self.running.has_changed |= is_change;
            return Ok(self.apply(call, judged, pending));
        }
    }

    /// Adds the attempts to the step, and judges the last.
    fn judge(
        &self,
        call: &Call,
        sent: SendResult,
        twin_status: Option<u16>,
        pending: &mut PendingStep,
    ) -> Result<StepJudgement<'a>, SendError> {
        if sent.is_lost_to_outage() && self.running.can_repeat_after(self.request) {
            pending.suspect = Some(Suspect::Outage);
        }
        if !sent.probes.exchanges.is_empty() {
            pending.probes.push(sent.probes);
        }
        let exchanges = &mut pending.result.exchanges;
        exchanges.reserve_exact(sent.exchanges.len());
        exchanges.extend(sent.exchanges);
        if let Some(error) = sent.error {
            return Err(error);
        }
        let judge = |last| judging::judge(self.running, self.step, call, last, twin_status);
        let judged = exchanges.last().and_then(judge);
        judged.ok_or(SendError::NoResponse)
    }

    /// Takes over the variables, the model and the findings of a judged response. Returns whether the case can continue.
    fn apply(&mut self, call: &Call, judged: StepJudgement<'_>, pending: &mut PendingStep) -> bool {
        let (session, running) = (self.running.session, &mut *self.running);
        if let Some(last) = pending.result.exchanges.last() {
            pending.suspect =
                triage::suspect(running, self.step, call, self.request, last, &judged);
        }
        if let Some(model) = judged.by_model.next {
            model.commit();
            running.progress.model = Some(model);
        }
        for (name, value) in judged.values {
            running.set(name, value);
        }
        let mut judgement = judged.judgement;
        if let Some(snapshot) = &judgement.pending {
            session.save_snapshot(snapshot, &running.case.file);
        }
        let own = judgement
            .failures()
            .find_map(|failure| failure.deviation.clone());
        let cause = own.or_else(|| running.first_deviation());
        let progress = &mut running.progress;
        progress.tested.add(call, &mut judgement, cause.as_deref());
        if judged.is_in_wrong_state {
            progress.tested.skip_all();
            progress.has_failed_set_up |= running.phase == Phase::SetUp;
        }
        pending.result.findings = judgement.findings;
        judged.can_continue
    }

    /// Records the step's result. `ended` says whether the case can continue, or why there was no usable response.
    fn finish(
        &mut self,
        call: &Call,
        pending: PendingStep,
        ended: Result<bool, SendError>,
    ) -> Result<(), Halt> {
        let (running, request, mut result) = (&mut *self.running, self.request, pending.result);
        if running.case.keeps_cookies {
            running.cookies.keep(&request.url, &result.exchanges);
        }
        if let Err(error) = &ended {
            result.findings.push(error_at(error, self.span));
        }
        let has_findings = !result.findings.is_empty();
        // The OpenAPI file is checked after the case, when the request is gone, so the command is made now.
        if has_findings || running.session.openapi.is_some() {
            result.curl = Some(curl::line(running.session, request, &call.credential));
        }
        if has_findings && let Some(line) = running.used_at.map(Span::location) {
            result.used_at = Some(format!("{}:{}", line.file, line.line));
        }
        // A step that is doubted for an outage gets its warning from that doubt.
        let needs_warning = pending.suspect != Some(Suspect::Outage);
        if let Some(suspect) = pending.suspect {
            self.doubts.push((running.results.len(), suspect));
        }
        let began = result.exchanges.first().map(|first| first.started_at);
        running.results.push(result);
        for probes in pending.probes {
            let mut warning = None;
            if needs_warning && probes.service == Service::Back {
                let message = "an outage: the service was unavailable".to_owned();
                warning = began.map(|began| IncidentKind::Outage.warning(message, began, []));
            }
            running.record_probes(probes.exchanges, warning);
        }
        if matches!(ended, Ok(true)) {
            return Ok(());
        }
        running.progress.tested.skip_call(call);
        Err(Halt::Failed)
    }
}
