//! Formats a run as text for a terminal. The text always has ANSI styles, and the console strips
//! them where they are not wanted.

pub(super) mod deviations;
pub(super) mod waivers;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use anstyle::{AnsiColor, Style};

use super::folder::HTML_FILE;
use super::text::{Line, Tone, details, groups, incidents, one_line, wording};
use super::traffic::software::Software;
use crate::results::{
    CaseResult, Environment, Results, TargetInfo, Verdict, VerdictReason, counted, some_of,
};

/// The most entries in one list. More would only push the first ones off the screen.
const MOST_LISTED: usize = 50;

pub fn heading(target: &TargetInfo) -> String {
    let (url, version) = (&target.base_url, env!("CARGO_PKG_VERSION"));
    let place = match target.environment {
        Environment::Simulator => {
            format!("the simulator ({url}): no evidence of acceptance testing")
        }
        Environment::Other => url.clone(),
        _ => format!("{url} ({})", wording::environment(target)),
    };
    paint(&Tone::Strong.line(format!("consent-check {version} against {place}")))
}

#[cfg(feature = "cli")]
pub fn case_line(case: &CaseResult) -> String {
    use crate::results::Outcome;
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
    let label = paint(&tone.line(format!("{label:>5}")));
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
    let mut details = results.findings().deviation_details();
    details.retain(|detail| detail.case.is_some());
    let mut lines = details::of_test(case, &details, |detail| {
        printed.get(&detail.deviation.id).map(String::as_str)
    });
    lines.extend(waivers::how_to_widen(&results.findings()));
    for id in details.iter().map(|detail| detail.deviation.id.clone()) {
        printed.entry(id).or_insert(case.name.clone());
    }
    details::plain(&lines)
}

/// Returns everything that is printed after the cases' lines, ending with the verdict. `printed`
/// holds the ids of the deviations whose full text has already been printed.
pub fn summary(results: &Results, folder: Option<&Path>, printed: &HashSet<String>) -> String {
    let findings = results.findings();
    let mut paragraphs = deviations::deviations(&findings.deviation_details(), printed);
    paragraphs.extend(errors(results));
    paragraphs.extend(deviations::warnings(&findings.warning_details()));
    paragraphs.extend(incidents::by_kind(&results.incidents));
    paragraphs.extend([
        deviations::unverified(results),
        not_run(results),
        waivers::standings(results.waiver_standings()),
        waivers::how_to_widen(&findings),
        waivers::how_to_waive(&findings, results.evidence.command()),
        checklist(results),
        conclusion(results, folder),
    ]);
    joined(&paragraphs)
}

pub(super) fn joined(paragraphs: &[Vec<Line>]) -> String {
    let paragraphs = paragraphs.iter().filter(|lines| !lines.is_empty());
    let texts: Vec<String> = paragraphs.map(|lines| styled(lines)).collect();
    format!("\n{}", texts.join("\n\n"))
}

pub(super) fn styled(lines: &[Line]) -> String {
    lines.iter().map(paint).collect::<Vec<_>>().join("\n")
}

fn paint(line: &Line) -> String {
    let style = match line.tone {
        Tone::Plain => Style::new(),
        Tone::Strong => Style::new().bold(),
        Tone::Muted => Style::new().dimmed(),
        Tone::Good => AnsiColor::Green.on_default(),
        Tone::Warn => AnsiColor::Yellow.on_default(),
        Tone::Bad => AnsiColor::Red.on_default(),
    };
    format!("{style}{}{style:#}", one_line(&line.text))
}

/// Takes only the lines that are shown, since making one may be costly.
fn capped(lines: impl ExactSizeIterator<Item = Line>) -> Vec<Line> {
    let rest = count_of_rest(lines.len());
    lines.take(MOST_LISTED).chain(rest).collect()
}

/// Returns the line that ends a list of `count` entries, if not all of them are shown.
fn count_of_rest(count: usize) -> Option<Line> {
    let more = count.saturating_sub(MOST_LISTED);
    (more > 0).then(|| Tone::Muted.line(format!("... and {more} more in the report")))
}

fn errors(results: &Results) -> Vec<Vec<Line>> {
    let (groups, mut paragraphs) = (groups::errors(results), Vec::new());
    for cases in groups.values().take(MOST_LISTED) {
        let (first, others) = (cases[0], groups::names(&cases[1..]));
        let mut lines = vec![Tone::Strong.line(format!("--- {}: {}", first.name, first.title))];
        lines.extend(details::of_errors(first));
        if !others.is_empty() {
            lines.push(Tone::Muted.line(format!("The same in {}", some_of(&others))));
        }
        paragraphs.push(lines);
    }
    paragraphs.extend(count_of_rest(groups.len()).map(|line| vec![line]));
    paragraphs
}

fn not_run(results: &Results) -> Vec<Line> {
    let mut lines = Vec::new();
    for (reason, cases) in groups::skips(results) {
        let count = counted(cases.len(), "case");
        lines.push(Tone::Plain.line(format!("Skipped {count}: {reason}")));
        lines.push(Tone::Muted.line(format!("  {}", some_of(&groups::names(&cases)))));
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
        let ((tone, standing), title) = (wording::standing(&item), &item.subject.title);
        lines.push(tone.line(format!("  {standing:<13} {title}")));
    }
    lines
}

fn conclusion(results: &Results, folder: Option<&Path>) -> Vec<Line> {
    let mut lines = notes(&results.notes);
    lines.extend(Tone::Warn.lines(Software::of(results).mismatch()));
    if let Some(openapi) = &results.openapi {
        let (file, seen) = (wording::openapi(openapi), wording::openapi_seen(openapi));
        lines.push(Tone::Plain.line(format!("OpenAPI file: {file}. {seen}.")));
    }
    lines.extend(Tone::Plain.lines(results.seed.map(|seed| format!("Seed: {seed}"))));
    lines.push(Tone::Plain.line(wording::counts(results)));
    let (reasons, extent) = (results.verdict_reasons(), wording::extent(results));
    let report = folder.map(|folder| folder.join(HTML_FILE));
    lines.extend(verdict_lines(reasons, report, &results.target, &extent));
    lines
}

pub(super) fn notes(notes: &[String]) -> Vec<Line> {
    Tone::Plain.lines(notes.iter().map(|note| format!("Note: {note}")))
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
    let line = |why: VerdictReason| Tone::from(why.verdict).line(why.reason);
    let mut lines: Vec<_> = reasons.into_iter().map(line).collect();
    lines.extend(report.map(|path| Tone::Plain.line(format!("Report: {}", path.display()))));
    let text = format!("Verdict: {}, {extent}", wording::verdict(verdict, target));
    lines.push(Tone::from(verdict).line(text));
    lines
}
