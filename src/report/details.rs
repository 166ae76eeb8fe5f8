//! Describes findings and exchanges as lines of text, which the terminal, JUnit and the documents
//! share.

use annotate_snippets::Level;

use super::text::one_line;
use super::tone::{Line, Tone};
use super::{groups, wording};
use crate::results::{
    CaseResult, Curl, DeviationDetail, Exchange, Finding, Phase, Severity, StepResult,
    first_header, shortened,
};

/// The number of characters shown of a body. The HTML report has the whole stored body.
const BODY_SHOWN: usize = 600;
const SUMMARY_SHOWN: usize = 200;

/// Describes a deviation in full: its requirement, the finding, the exchange that shows it, and a
/// command that repeats the request.
pub fn of_deviation(detail: &DeviationDetail<'_>) -> Vec<Line> {
    let mut lines = vec![Tone::Strong.line(format!("--- {}", detail.deviation.id))];
    lines.extend(
        detail
            .requirement
            .map(|it| Tone::Plain.line(wording::statement(it))),
    );
    lines.extend(wording::also_breaks(detail.deviation).map(|text| Tone::Plain.line(text)));
    lines.extend(evidence(detail));
    lines.extend(wording::seen_in(detail.deviation).map(|it| field(Tone::Muted, "seen in", &it)));
    lines.extend(detail.waiver.map(|it| Tone::Warn.line(wording::waived(it))));
    lines
}

/// Describes a deviation's example finding and the exchange that it is about.
pub fn evidence(detail: &DeviationDetail<'_>) -> Vec<Line> {
    let mut lines = of_finding(detail.finding);
    lines.extend(detail.cause.into_iter().flat_map(of_earlier_step));
    let has_no_requirement = detail.requirement.is_none() && detail.finding.openapi.is_none();
    lines.extend(of_step(detail.step, has_no_requirement));
    // The curl command repeats only one request, so a case with several steps is named too.
    let case = detail
        .case
        .filter(|it| it.file.is_some() && it.steps.len() > 1);
    lines.extend(case.map(|it| field(Tone::Muted, "case", &it.name)));
    lines
}

/// Describes a deviation on one line.
pub fn in_brief(detail: &DeviationDetail<'_>) -> Line {
    let DeviationDetail {
        deviation, finding, ..
    } = detail;
    let tone = match (finding.severity, deviation.waived) {
        (Severity::Failure, false) => Tone::Bad,
        _ => Tone::Warn,
    };
    let remarks = [
        wording::cases(deviation),
        deviation.waived.then(|| "waived".to_owned()),
    ];
    let remarks = Vec::from_iter(remarks.into_iter().flatten()).join(", ");
    let remarks = if remarks.is_empty() {
        remarks
    } else {
        format!(" ({remarks})")
    };
    tone.line(format!(
        "--- {}: {}{remarks}",
        deviation.id,
        shortened(&finding.summary(), SUMMARY_SHOWN)
    ))
}

/// Describes a warning. The exchange is left out, because the finding already says what was
/// tolerated.
pub fn of_warning(detail: &DeviationDetail<'_>) -> Vec<Line> {
    let mut lines = of_finding(detail.finding);
    lines.push(field(Tone::Muted, "id", &detail.deviation.id));
    lines.extend(wording::seen_in(detail.deviation).map(|it| field(Tone::Muted, "seen in", &it)));
    lines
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
            Some(test) => vec![in_brief(detail), field(Tone::Muted, "see", test)],
        });
    }
    paragraphs.push(of_errors(case));
    let warnings = case
        .findings()
        .filter(|it| it.severity == Severity::Warning);
    let is_reported = |it: &&Finding| {
        deviations.iter().any(|detail| {
            it.deviation
                .as_deref()
                .is_some_and(|id| detail.deviation.has(id))
        })
    };
    let warnings = warnings
        .filter(|it| !is_reported(it))
        .map(|it| format!("warning: {}", it.summary()));
    paragraphs.push(
        groups::each_once(warnings)
            .map(|it| Tone::Warn.line(it))
            .collect(),
    );
    let paragraphs = paragraphs.into_iter().filter(|it| !it.is_empty());
    let lines = paragraphs.flat_map(|it| [Tone::Plain.line("")].into_iter().chain(it));
    lines.skip(1).collect()
}

/// Describes the steps that got no usable response. If there are none, returns the case's `reason`.
pub fn of_errors(case: &CaseResult) -> Vec<Line> {
    let mut lines = Vec::new();
    for step in &case.steps {
        let errors = step
            .findings
            .iter()
            .filter(|it| it.severity == Severity::Error);
        let errors: Vec<Line> = errors.flat_map(of_finding).collect();
        if !errors.is_empty() {
            lines.extend(errors.into_iter().chain(of_step(step, true)));
        }
    }
    if lines.is_empty() {
        lines.extend(case.reason.iter().map(|it| Tone::Warn.line(it)));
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
        let snippet = location.render(level, "", None);
        lines.extend(snippet.lines().skip(1).map(|line| Tone::Plain.line(line)));
    }
    let parts = [
        (
            Tone::Plain,
            "at",
            &finding.at.as_ref().map(ToString::to_string),
        ),
        (Tone::Good, "expected", &finding.expected),
        (Tone::Bad, "actual", &finding.actual),
    ];
    for (tone, label, value) in parts {
        lines.extend(value.iter().map(|value| field(tone, label, value)));
    }
    for (index, line) in finding
        .diff
        .iter()
        .flat_map(|diff| diff.lines())
        .enumerate()
    {
        if index == 0 {
            lines.push(field(Tone::Muted, "diff", "- snapshot, + answer"));
        }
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
    let mut text = format!(
        "{} -> {}",
        request_line(exchange),
        response_summary(exchange)
    );
    // A step without a name of its own is named after its request, and that name would add nothing.
    if !step.name.starts_with(&exchange.request.method) {
        text += &format!(" ({})", step.name);
    }
    let mut lines = vec![field(Tone::Plain, "after", &text)];
    lines.extend((exchange.response.iter()).filter_map(|it| body("its body", &it.body)));
    lines
}

fn of_step(step: &StepResult, with_sections: bool) -> Vec<Line> {
    let phase = match step.phase {
        Phase::SetUp => " (set-up)",
        Phase::Test => "",
        Phase::CleanUp => " (clean-up)",
    };
    let actor = step.actor.as_ref().map(|actor| format!(", as {actor}"));
    let used_at = step
        .used_at
        .as_ref()
        .map(|line| format!(" (used at {line})"))
        .unwrap_or_default();
    let name = format!("{}{used_at}{phase}{}", step.name, actor.unwrap_or_default());
    let mut lines = vec![field(Tone::Plain, "step", &name)];
    if with_sections && !step.sections.is_empty() {
        let sections = format!("§{}", step.sections.join(", §"));
        lines.push(field(Tone::Plain, "section", &sections));
    }
    if let Some((judged, earlier)) = step.exchanges.split_last() {
        for (exchange, number) in earlier.iter().zip(1..) {
            let attempt = format!(
                "{number}: {} -> {}",
                request_line(exchange),
                response_summary(exchange)
            );
            lines.push(field(Tone::Muted, "attempt", &attempt));
        }
        lines.extend(of_exchange(judged));
    }
    let curl = step
        .curl
        .clone()
        .or_else(|| Some(Curl::default().line(&step.exchanges.last()?.request)));
    lines.extend(curl.map(|curl| field(Tone::Muted, "repeat", &curl)));
    lines
}

/// Returns the id by which the service's help desk can find an exchange.
pub fn correlation_id(exchange: &Exchange) -> Option<&str> {
    first_header(&exchange.response.as_ref()?.headers, "x-correlationid")
}

fn body(label: &str, body: &str) -> Option<Line> {
    let packed = Vec::from_iter(body.lines().map(str::trim)).join(" ");
    (!body.is_empty()).then(|| field(Tone::Plain, label, &shortened(&packed, BODY_SHOWN)))
}

pub fn of_exchange(exchange: &Exchange) -> Vec<Line> {
    let mut lines = vec![field(Tone::Plain, "request", &request_line(exchange))];
    lines.extend(body("sent", &exchange.request.body));
    lines.push(field(Tone::Plain, "answer", &response_summary(exchange)));
    if let Some(response) = &exchange.response {
        let trace = correlation_id(exchange).map(|id| format!("x-correlationid: {id}"));
        lines.extend(trace.map(|it| field(Tone::Plain, "trace", &it)));
        lines.extend(body("body", &response.body));
    }
    lines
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

pub fn field(tone: Tone, label: &str, value: &str) -> Line {
    tone.line(format!("{label:>9}: {value}"))
}

/// Joins the lines into one text without colours.
pub fn plain(lines: &[Line]) -> String {
    let lines: Vec<_> = lines.iter().map(|line| one_line(&line.text)).collect();
    lines.join("\n")
}
