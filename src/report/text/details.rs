//! Describes findings and exchanges as lines of text, which the terminal, JUnit and the documents
//! share.

use annotate_snippets::Level;
use indexmap::IndexSet;
use serde_json::Value;

use super::{Line, Tone, one_line, wording};
use crate::results::{
    CaseResult, Curl, DeviationDetail, Dialogue, Exchange, Finding, Phase, Severity, StepResult,
    first_header, shortened,
};

/// The number of characters shown of a body. The HTML report has the whole stored body.
const BODY_SHOWN: usize = 600;
const SUMMARY_SHOWN: usize = 200;
/// The HTML report has all that was kept of the software's log.
const LOG_LINES_SHOWN: usize = 12;
const LOG_LINES_OF_A_WARNING: usize = 3;

/// Describes a deviation in full: its requirement, the finding, the exchange that shows it, and a
/// command that repeats the request.
pub fn of_deviation(detail: &DeviationDetail<'_>) -> Vec<Line> {
    let mut lines = vec![Tone::Strong.line(format!("--- {}", detail.deviation.id))];
    lines.extend(Tone::Plain.lines(detail.requirement.map(wording::statement)));
    lines.extend(Tone::Plain.lines(wording::also_breaks(detail.deviation)));
    lines.extend(evidence(detail));
    lines.extend(seen_in(detail));
    lines.extend(Tone::Warn.lines(detail.waiver.map(wording::waived)));
    lines
}

/// Describes a deviation's example finding and the exchange that it is about.
pub fn evidence(detail: &DeviationDetail<'_>) -> Vec<Line> {
    let mut lines = of_finding(detail.finding);
    lines.extend(detail.cause.into_iter().flat_map(of_earlier_step));
    let has_no_requirement = detail.requirement.is_none() && detail.finding.openapi.is_none();
    lines.extend(of_step(detail.step, has_no_requirement));
    // The curl command repeats only one request, so a case with several steps is named too.
    if let Some(case) = detail.case
        && case.file.is_some()
        && case.steps.len() > 1
    {
        lines.push(Tone::Muted.field("case", &case.name));
    }
    lines
}

/// Describes a deviation on one line.
pub fn in_brief(detail: &DeviationDetail<'_>) -> Line {
    let (deviation, summary) = (detail.deviation, detail.finding.summary());
    let tone = match (detail.finding.severity, deviation.waived) {
        (Severity::Failure, false) => Tone::Bad,
        _ => Tone::Warn,
    };
    let remarks = match (wording::cases(deviation), deviation.waived) {
        (Some(cases), true) => format!(" ({cases}, waived)"),
        (Some(cases), false) => format!(" ({cases})"),
        (None, true) => " (waived)".to_owned(),
        (None, false) => String::new(),
    };
    let summary = shortened(&summary, SUMMARY_SHOWN);
    tone.line(format!("--- {}: {summary}{remarks}", deviation.id))
}

/// Describes a warning. The exchange is left out, because the finding already says what was
/// tolerated.
pub fn of_warning(detail: &DeviationDetail<'_>) -> Vec<Line> {
    let mut lines = of_finding(detail.finding);
    lines.push(Tone::Muted.field("id", &detail.deviation.id));
    lines.extend(seen_in(detail));
    if let Some(dialogue) = &detail.step.dialogue {
        lines.extend(last_of_log(dialogue, LOG_LINES_OF_A_WARNING));
        lines.extend(
            detail
                .step
                .curl
                .iter()
                .map(|command| Tone::Muted.field("repeat", command)),
        );
    }
    lines
}

fn last_of_log(dialogue: &Dialogue, count: usize) -> impl Iterator<Item = Line> {
    let last = dialogue
        .log
        .iter()
        .skip(dialogue.log.len().saturating_sub(count));
    last.map(|line| Tone::Muted.field("log", shortened(line, SUMMARY_SHOWN)))
}

fn seen_in(detail: &DeviationDetail<'_>) -> Option<Line> {
    Some(Tone::Muted.field("seen in", wording::seen_in(detail.deviation)?))
}

/// Describes a case's deviations, errors and warnings for a test runner. `printed_in` returns the
/// name of another test that has a deviation's full text, or `None` if this test must print it.
pub fn of_test<'a, 'b>(
    case: &CaseResult,
    deviations: &[DeviationDetail<'a>],
    printed_in: impl Fn(&DeviationDetail<'a>) -> Option<&'b str>,
) -> Vec<Line> {
    let mut paragraphs = Vec::new();
    for detail in deviations {
        paragraphs.push(match printed_in(detail) {
            None => of_deviation(detail),
            Some(test) => vec![in_brief(detail), Tone::Muted.field("see", test)],
        });
    }
    let is_reported = |id: &str| deviations.iter().any(|detail| detail.deviation.has(id));
    let warnings: IndexSet<String> = case
        .findings()
        .filter(|finding| finding.severity == Severity::Warning)
        .filter(|finding| !finding.deviation.as_deref().is_some_and(is_reported))
        .map(|finding| format!("warning: {}", finding.summary()))
        .collect();
    paragraphs.extend([of_errors(case), Tone::Warn.lines(warnings)]);
    paragraphs.retain(|lines| !lines.is_empty());
    paragraphs.join(&Tone::Plain.line(""))
}

/// Describes the steps that got no usable response. If there are none, returns the case's `reason`.
pub fn of_errors(case: &CaseResult) -> Vec<Line> {
    let is_error = |finding: &&Finding| finding.severity == Severity::Error;
    let mut lines = Vec::new();
    for step in &case.steps {
        let errors: Vec<_> = step.findings.iter().filter(is_error).collect();
        if !errors.is_empty() {
            lines.extend(errors.into_iter().flat_map(of_finding));
            lines.extend(of_step(step, true));
        }
    }
    if lines.is_empty() {
        return Tone::Warn.lines(&case.reason);
    }
    lines
}

fn of_finding(finding: &Finding) -> Vec<Line> {
    let (tone, level, label) = match finding.severity {
        Severity::Failure => (Tone::Bad, Level::ERROR, "failure"),
        Severity::Error => (Tone::Warn, Level::ERROR, "error"),
        Severity::Warning => (Tone::Warn, Level::WARNING, "warning"),
    };
    let mut message = finding.message.lines();
    let mut lines = vec![tone.line(format!("{label}: {}", message.next().unwrap_or_default()))];
    lines.extend(message.map(|line| Tone::Plain.line(format!("  | {line}"))));
    if let Some(location) = &finding.location {
        // The snippet's first line is its title, which is empty.
        lines.extend(Tone::Plain.lines(location.render(level, "", None).lines().skip(1)));
    }
    let (expected, actual) = (finding.expected.iter(), finding.actual.iter());
    lines.extend(finding.at.iter().map(|at| Tone::Plain.field("at", at)));
    lines.extend(expected.map(|value| Tone::Good.field("expected", value)));
    lines.extend(actual.map(|value| Tone::Bad.field("actual", value)));
    lines.extend(
        finding
            .effect()
            .map(|effect| Tone::Plain.field("effect", effect)),
    );
    let diff = finding.diff.as_deref().unwrap_or_default();
    if !diff.is_empty() {
        lines.push(Tone::Muted.field("diff", "- snapshot, + answer"));
    }
    for line in diff.lines() {
        let tone = match line.chars().next() {
            Some('-') => Tone::Good,
            Some('+') => Tone::Bad,
            _ => Tone::Plain,
        };
        lines.push(tone.line(format!("{:>9}| {line}", "")));
    }
    lines
}

/// Describes the earlier exchange that a later response contradicts. Either response may be the
/// wrong one, so the earlier body is shown too.
fn of_earlier_step(step: &StepResult) -> Vec<Line> {
    let Some(exchange) = step.exchanges.last() else {
        return Vec::new();
    };
    let mut text = exchange_summary(exchange);
    // A step without a name of its own is named after its request, and that name would add nothing.
    if !step.name.starts_with(&exchange.request.method) {
        text += &format!(" ({})", step.name);
    }
    let mut lines = vec![Tone::Plain.field("after", text)];
    if let Some(response) = &exchange.response {
        lines.extend(body("its body", &response.body));
    }
    lines
}

fn of_step(step: &StepResult, with_sections: bool) -> Vec<Line> {
    let mut name = step.name.clone();
    name.extend(step.used_at.iter().map(|line| format!(" (used at {line})")));
    name += match step.phase {
        Phase::SetUp => " (set-up)",
        Phase::Test => "",
        Phase::CleanUp => " (clean-up)",
    };
    name.extend(step.actor.iter().map(|actor| format!(", as {actor}")));
    let mut lines = vec![Tone::Plain.field("step", name)];
    if with_sections && !step.sections.is_empty() {
        lines.push(Tone::Plain.field("section", format!("§{}", step.sections.join(", §"))));
    }
    let mut curl = step.curl.clone();
    if let Some((judged, earlier)) = step.exchanges.split_last() {
        for (exchange, number) in earlier.iter().zip(1..) {
            let summary = exchange_summary(exchange);
            lines.push(match step.statement {
                Some(_) => Tone::Muted.field("also", summary),
                None => Tone::Muted.field("attempt", format!("{number}: {summary}")),
            });
        }
        lines.extend(of_exchange(judged));
        if step.statement.is_none() {
            curl.get_or_insert_with(|| Curl::default().line(&judged.request));
        }
    }
    let stated = step
        .statement
        .iter()
        .flat_map(|statement| statement.lines());
    lines.extend(stated.map(|line| Tone::Plain.field("stated", line)));
    if let Some(dialogue) = &step.dialogue {
        lines.extend(dialogue.reply.iter().flat_map(|reply| body("reply", reply)));
        lines.extend(last_of_log(dialogue, LOG_LINES_SHOWN));
    }
    lines.extend(curl.map(|curl| Tone::Muted.field("repeat", curl)));
    lines
}

pub fn of_exchange(exchange: &Exchange) -> Vec<Line> {
    let mut lines = vec![Tone::Plain.field("request", request_line(exchange))];
    lines.extend(body("sent", &exchange.request.body));
    lines.push(Tone::Plain.field("answer", response_summary(exchange)));
    lines.extend(trace(exchange));
    if let Some(response) = &exchange.response {
        lines.extend(body("body", &response.body));
    }
    lines
}

fn body(label: &str, body: &str) -> Option<Line> {
    (!body.is_empty()).then(|| Tone::Plain.field(label, shortened(&packed(body), BODY_SHOWN)))
}

fn packed(body: &str) -> String {
    body.lines().map(str::trim).collect::<Vec<_>>().join(" ")
}

/// Returns the request with its status, and the start of the answer's body. The simulator's address
/// is left out, and so are a history's authors, which would fill that room.
pub fn call_and_body(
    Exchange {
        request, response, ..
    }: &Exchange,
) -> [String; 2] {
    let path = request.url.splitn(4, '/').nth(3).unwrap_or_default();
    let status = response
        .as_ref()
        .map_or("no answer".to_owned(), |response| {
            response.status.to_string()
        });
    let body = response.as_ref().map_or("", |response| &response.body);
    let body = match serde_json::from_str(body) {
        Ok(Value::Array(mut entries)) => {
            for entry in entries.iter_mut().filter_map(Value::as_object_mut) {
                entry.shift_remove("author");
            }
            Value::Array(entries).to_string()
        }
        _ => packed(body),
    };
    [
        format!("{} /{path}: {status}", request.method),
        shortened(&body, BODY_SHOWN / 2).into_owned(),
    ]
}

/// Returns the id by which the service's help desk can find an exchange.
pub fn correlation_id(exchange: &Exchange) -> Option<&str> {
    first_header(&exchange.response.as_ref()?.headers, "x-correlationid")
}

pub fn trace(exchange: &Exchange) -> Option<Line> {
    let id = correlation_id(exchange)?;
    Some(Tone::Plain.field("trace", format!("x-correlationid: {id}")))
}

pub fn exchange_summary(exchange: &Exchange) -> String {
    request_line(exchange) + " -> " + &response_summary(exchange)
}

pub fn request_line(exchange: &Exchange) -> String {
    format!("{} {}", exchange.request.method, exchange.request.url)
}

pub fn response_summary(exchange: &Exchange) -> String {
    let took = wording::duration(exchange.duration_ms);
    match (&exchange.response, &exchange.error) {
        (Some(response), _) => format!("{} in {took}", response.status),
        (None, Some(error)) => format!("none after {took}: {error}"),
        (None, None) => format!("none after {took}"),
    }
}

/// Joins the lines into one text without colours.
pub fn plain(lines: &[Line]) -> String {
    let lines: Vec<_> = lines.iter().map(|line| one_line(&line.text)).collect();
    lines.join("\n")
}
