//! Formats a run as text for a terminal. The text always has ANSI styles, and the console strips
//! them where they are not wanted.

mod deviations;
mod waivers;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use anstyle::{AnsiColor, Style};

use super::document::{Block, Table};
use super::sections::performance;
use super::software::Software;
use super::text::one_line;
use super::tone::{Line, Tone};
use super::{HTML_FILE, PERF_HTML_FILE, details, groups, incidents, wording};
use crate::results::{
    CaseResult, DeviationDetail, Environment, Outcome, Perf, Results, TargetInfo, Verdict,
    VerdictReason, WaiverStanding, counted,
};

/// The most errors that are shown in full. More would only push the first ones off the screen.
const MOST_DETAILED: usize = 50;

pub fn heading(target: &TargetInfo) -> String {
    let url = &target.base_url;
    let place = match target.environment {
        Environment::Simulator => {
            format!("the simulator ({url}): no evidence of acceptance testing")
        }
        Environment::Other => url.clone(),
        _ => format!("{url} ({})", wording::environment(target)),
    };
    paint(
        Tone::Strong,
        &format!(
            "consent-check {} against {place}",
            env!("CARGO_PKG_VERSION")
        ),
    )
}

pub fn case_line(case: &CaseResult) -> String {
    let (tone, label) = match case.outcome {
        Outcome::Passed if case.warnings.is_empty() => (Tone::Good, "PASS"),
        Outcome::Passed => (Tone::Warn, "WARN"),
        Outcome::Failed => (Tone::Bad, "FAIL"),
        Outcome::Error => (Tone::Warn, "ERROR"),
        Outcome::Skipped => (Tone::Muted, "SKIP"),
    };
    let took = if case.steps.is_empty() {
        String::new()
    } else {
        wording::duration(case.duration_ms)
    };
    let label = paint(tone, &format!("{label:>5}"));
    format!("{label} {took:>7}  {}", one_line(&case.name))
}

/// Explains to a test runner why a case failed. `results` must hold only that case. `printed` maps
/// each deviation's id to the test that printed its full text, and this function adds the
/// deviations that it prints.
pub fn test_failure(
    results: &Results,
    case: &CaseResult,
    printed: &mut HashMap<String, String>,
) -> String {
    let mut details = results.deviation_details();
    details.retain(|it| it.case.is_some());
    let printed_in = |it: &DeviationDetail<'_>| printed.get(&it.deviation.id).map(String::as_str);
    let mut lines = details::of_test(case, &details, printed_in);
    lines.extend(waivers::how_to_widen(&results.waiver_gaps()));
    let text = details::plain(&lines);
    for detail in &details {
        printed
            .entry(detail.deviation.id.clone())
            .or_insert(case.name.clone());
    }
    text
}

/// Returns everything that is printed after the cases' lines, ending with the verdict. `printed`
/// holds the ids of the deviations whose full text has already been printed.
pub fn summary(results: &Results, folder: Option<&Path>, printed: &HashSet<String>) -> String {
    let details = results.deviation_details();
    let mut paragraphs = deviations::deviations(&details, printed);
    paragraphs.extend(capped(errors(results)));
    paragraphs.extend(deviations::warnings(&results.warning_details()));
    paragraphs.extend(incidents::paragraphs(&results.incidents));
    paragraphs.extend([
        deviations::unverified(results),
        untried(results),
        waivers::standings(results.waiver_standings()),
        waivers::how_to_widen(&results.waiver_gaps()),
        waivers::how_to_waive(
            &details,
            &results.breaches(),
            results.evidence.command(),
            results.started_at,
        ),
        checklist(results),
        conclusion(results, folder),
    ]);
    joined(&paragraphs)
}

fn joined(paragraphs: &[Vec<Line>]) -> String {
    let paragraphs = paragraphs.iter().filter(|lines| !lines.is_empty());
    let texts: Vec<String> = paragraphs.map(|lines| styled(lines)).collect();
    format!("\n{}", texts.join("\n\n"))
}

pub(super) fn styled(lines: &[Line]) -> String {
    let lines: Vec<_> = lines
        .iter()
        .map(|line| paint(line.tone, &line.text))
        .collect();
    lines.join("\n")
}

fn paint(tone: Tone, text: &str) -> String {
    let style = match tone {
        Tone::Plain => Style::new(),
        Tone::Strong => Style::new().bold(),
        Tone::Muted => Style::new().dimmed(),
        Tone::Good => AnsiColor::Green.on_default(),
        Tone::Warn => AnsiColor::Yellow.on_default(),
        Tone::Bad => AnsiColor::Red.on_default(),
    };
    format!("{style}{}{style:#}", one_line(text))
}

fn capped(mut paragraphs: Vec<Vec<Line>>) -> Vec<Vec<Line>> {
    if let more @ 1.. = paragraphs.len().saturating_sub(MOST_DETAILED) {
        paragraphs.truncate(MOST_DETAILED);
        paragraphs.push(vec![
            Tone::Muted.line(format!("... and {more} more in the report")),
        ]);
    }
    paragraphs
}

fn errors(results: &Results) -> Vec<Vec<Line>> {
    let paragraph = |cases: Vec<&CaseResult>| {
        let (first, others) = cases.split_first()?;
        let mut lines = vec![Tone::Strong.line(format!("--- {}: {}", first.name, first.title))];
        lines.extend(details::of_errors(first));
        if !others.is_empty() {
            let others = groups::some_of(&groups::names(others));
            lines.push(Tone::Muted.line(format!("The same in {others}")));
        }
        Some(lines)
    };
    groups::errors(results)
        .into_values()
        .filter_map(paragraph)
        .collect()
}

fn untried(results: &Results) -> Vec<Line> {
    let mut lines = Vec::new();
    for (reason, cases) in groups::skips(results) {
        let count = counted(cases.len(), "case");
        lines.push(Tone::Plain.line(format!("Skipped {count}: {reason}")));
        let names = groups::some_of(&groups::names(&cases));
        lines.push(Tone::Muted.line(format!("  {names}")));
    }
    let not_run = groups::not_run(results);
    // The conclusion already says why the run stopped, so a single reason is not repeated here.
    let is_reported = results.stopped.is_some() && not_run.len() == 1;
    for (reason, cases) in not_run {
        let count = counted(cases.len(), "case");
        lines.push(Tone::Warn.line(if is_reported {
            format!("Did not run {count}.")
        } else {
            format!("Did not run {count}: {reason}")
        }));
    }
    lines
}

fn checklist(results: &Results) -> Vec<Line> {
    let mut lines = Vec::new();
    for item in results.checklist_standing() {
        if lines.is_empty() {
            lines.push(Tone::Strong.line(wording::checklist_title(&results.checklist)));
        }
        let text = format!(
            "  {:<13} {}",
            wording::standing(item.standing),
            item.subject.title
        );
        lines.push(Tone::from(item.standing).line(text));
    }
    lines
}

fn conclusion(results: &Results, folder: Option<&Path>) -> Vec<Line> {
    let mut lines = notes(&results.notes);
    lines.extend(
        Software::of(results)
            .mismatch()
            .map(|text| Tone::Warn.line(text)),
    );
    lines.extend(results.openapi.iter().map(|it| {
        let (file, seen) = (wording::openapi(it), wording::openapi_seen(it));
        Tone::Plain.line(format!("OpenAPI file: {file}. {seen}."))
    }));
    lines.push(Tone::Plain.line(wording::counts(results)));
    let report = folder.map(|folder| folder.join(HTML_FILE));
    lines.extend(verdict_lines(
        results.verdict_reasons(),
        report,
        &results.target,
        &wording::extent(results),
    ));
    lines
}

/// Returns a measurement's deviations, tables and verdict.
pub fn perf_summary(perf: &Perf, folder: Option<&Path>) -> String {
    let mut lines = Vec::new();
    for block in performance::overview(perf) {
        match block {
            Block::Table(table) => lines.extend(aligned(&table)),
            Block::Text(text) => lines.push(Tone::Muted.line(text)),
            _ => continue,
        }
        lines.push(Tone::Plain.line(""));
    }
    lines.extend(notes(&perf.notes));
    let report = folder.map(|folder| folder.join(PERF_HTML_FILE));
    lines.extend(verdict_lines(
        perf.verdict_reasons(),
        report,
        &perf.target,
        &performance::extent(perf),
    ));
    let details = perf.deviation_details();
    let mut paragraphs = deviations::deviations(&details, &HashSet::new());
    paragraphs.extend(deviations::warnings(&perf.warning_details()));
    paragraphs.extend(incidents::paragraphs(&perf.incidents));
    let in_force = details
        .iter()
        .filter_map(|it| Some((it.waiver?, WaiverStanding::Applies)));
    paragraphs.extend([
        waivers::standings(in_force),
        waivers::how_to_widen(&perf.waiver_gaps()),
        waivers::how_to_waive(&details, &perf.breaches(), "perf", perf.started_at),
        lines,
    ]);
    joined(&paragraphs)
}

fn notes(notes: &[String]) -> Vec<Line> {
    let notes = notes.iter().map(|note| format!("Note: {note}"));
    notes.map(|note| Tone::Plain.line(note)).collect()
}

/// Returns the last lines of a summary: the reasons for the verdict, the report's path, and the
/// verdict.
pub(super) fn verdict_lines(
    reasons: Vec<VerdictReason>,
    report: Option<PathBuf>,
    target: &TargetInfo,
    extent: &str,
) -> Vec<Line> {
    let verdict = Verdict::worst_of(&reasons);
    let reasons = reasons.into_iter();
    let mut lines: Vec<_> = reasons
        .map(|it| Tone::from(it.verdict).line(it.reason))
        .collect();
    lines.extend(report.map(|path| Tone::Plain.line(format!("Report: {}", path.display()))));
    let text = format!("Verdict: {}, {extent}", wording::verdict(verdict, target));
    lines.push(Tone::from(verdict).line(text));
    lines
}

fn aligned(table: &Table) -> Vec<Line> {
    let titles = table.columns.iter().map(|column| column.title);
    let mut rows: Vec<Vec<&str>> = vec![titles.collect()];
    rows.extend(
        table
            .rows
            .iter()
            .map(|row| row.iter().map(|cell| cell.text.as_str()).collect()),
    );
    let width = |index| {
        let texts = rows.iter().filter_map(|row| row.get(index));
        texts
            .map(|text: &&str| text.chars().count())
            .max()
            .unwrap_or(0)
    };
    let line = |row: &[&str]| {
        let cells = row.iter().zip(&table.columns).enumerate();
        let cells = cells.map(|(index, (text, column))| match column.numeric {
            true => format!("{text:>0$}", width(index)),
            false => format!("{text:<0$}", width(index)),
        });
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    let tones = [Tone::Strong]
        .into_iter()
        .chain(std::iter::repeat(Tone::Plain));
    tones
        .zip(&rows)
        .map(|(tone, row)| tone.line(line(row)))
        .collect()
}
