//! What went wrong in a case, as lines for the terminal, JUnit and the documents.

use annotate_snippets::Level;

use super::document::{Line, Tone};
use super::text::{one_line, shortened};
use super::wording;
use crate::results::{CaseResult, Exchange, Finding, Phase, Severity, StepResult};

/// Of an answer's body. The whole of it is in the HTML report.
const BODY_SHOWN: usize = 600;

pub fn of_case(case: &CaseResult) -> Vec<Line> {
    let mut lines = Vec::new();
    for step in case.steps.iter().filter(|step| !step.findings.is_empty()) {
        if !lines.is_empty() {
            lines.push(Tone::Plain.line(""));
        }
        lines.extend(step.findings.iter().flat_map(of_finding));
        lines.extend(of_step(step));
    }
    if lines.is_empty() {
        let remarks = case.reason.iter().chain(&case.warnings);
        lines.extend(remarks.map(|remark| Tone::Warn.line(remark)));
    }
    lines
}

pub fn of_finding(finding: &Finding) -> Vec<Line> {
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
        (Tone::Plain, "at", &finding.at),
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

fn of_step(step: &StepResult) -> Vec<Line> {
    let phase = match step.phase {
        Phase::SetUp => " (set-up)",
        Phase::Test => "",
        Phase::CleanUp => " (clean-up)",
    };
    let actor = step.actor.as_ref().map(|actor| format!(", as {actor}"));
    let name = format!("{}{phase}{}", step.name, actor.unwrap_or_default());
    let mut lines = vec![field(Tone::Plain, "step", &name)];
    if !step.sections.is_empty() {
        let sections = format!("§{}", step.sections.join(", §"));
        lines.push(field(Tone::Plain, "section", &sections));
    }
    if let Some((judged, earlier)) = step.exchanges.split_last() {
        for (exchange, number) in earlier.iter().zip(1..) {
            let attempt = format!("{number}: {} -> {}", call(exchange), answer(exchange));
            lines.push(field(Tone::Muted, "attempt", &attempt));
        }
        lines.extend(of_exchange(judged));
    }
    let curl = step.curl.iter();
    lines.extend(curl.map(|curl| field(Tone::Muted, "repeat", curl)));
    lines
}

pub fn of_exchange(exchange: &Exchange) -> Vec<Line> {
    let body = |label, body: &str| {
        let packed: Vec<&str> = body.lines().map(str::trim).collect();
        let packed = packed.join(" ");
        (!body.is_empty()).then(|| field(Tone::Plain, label, &shortened(&packed, BODY_SHOWN)))
    };
    let mut lines = vec![field(Tone::Plain, "request", &call(exchange))];
    lines.extend(body("sent", &exchange.request.body));
    lines.push(field(Tone::Plain, "answer", &answer(exchange)));
    if let Some(response) = &exchange.response {
        let mut headers = response.headers.iter();
        let trace = headers.find(|(name, _)| name.eq_ignore_ascii_case("x-correlationid"));
        lines.extend(trace.map(|(name, id)| field(Tone::Plain, "trace", &format!("{name}: {id}"))));
        lines.extend(body("body", &response.body));
    }
    lines
}

pub fn call(exchange: &Exchange) -> String {
    format!("{} {}", exchange.request.method, exchange.request.url)
}

pub fn answer(exchange: &Exchange) -> String {
    let took = wording::duration(exchange.duration_ms);
    match (&exchange.response, &exchange.error) {
        (Some(response), _) => format!("{} in {took}", response.status),
        (None, Some(error)) => format!("none after {took}: {error}"),
        (None, None) => format!("none after {took}"),
    }
}

fn field(tone: Tone, label: &str, value: &str) -> Line {
    tone.line(format!("{label:>9}: {value}"))
}

pub fn plain(lines: &[Line]) -> String {
    let lines: Vec<_> = lines.iter().map(|line| one_line(&line.text)).collect();
    lines.join("\n")
}
