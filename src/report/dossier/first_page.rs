//! Builds the dossier's first page, which summarises everything for a reader at eHealth.

use indexmap::IndexMap;

use super::run::{Run, Source};
use super::{Dossier, defects};
use crate::report::document::{Banner, Block, Cell, Fact, headed, numbers, table, words};
use crate::report::perf::sections as performance;
use crate::report::sections::{self, coverage};
use crate::report::text::{Tone, one_line, wording};
use crate::report::traffic::operations;
use crate::results::{
    DeviationDetail, Environment, Evidence, Results, SuiteInfo, Verdict, counted, in_brussels,
    shortened,
};

/// These limits keep the summary on one page. The timeline chapter has every reason in full.
const MOST_REASONS: usize = 4;
const MOST_DEVIATIONS: usize = 3;
const MOST_DEVIATION_LINES: usize = 8;
const MOST_OPERATIONS: usize = 6;
const LONGEST_TEXT: usize = 160;

pub fn banner(dossier: &Dossier) -> Banner {
    let (target, verdict) = (&dossier.main_run().target, dossier.verdict());
    let mut banner = Banner::new(dossier.verdict_reasons(), headline(dossier));
    banner.verdict = wording::verdict(verdict, target);
    // A pass on the simulator is no evidence, so it must not look green.
    if verdict == Verdict::Passed && target.is_simulator() {
        banner.tone = Tone::Warn;
    }
    let reasons = &mut banner.reasons;
    if reasons.len() > MOST_REASONS {
        let more = reasons.drain(MOST_REASONS - 1..).count();
        reasons.push(format!("And {more} more reasons: see the timeline."));
    }
    reasons.extend(remarks(dossier));
    *reasons = reasons.iter().map(|why| brief(why, LONGEST_TEXT)).collect();
    banner
}

/// Returns the line beside the verdict. Unless the whole suite ran, it starts with what was not
/// tested.
pub fn headline(dossier: &Dossier) -> String {
    let main_run = dossier.main_run();
    let extent = format!("{}: {}", main_run.source.label(), main_run.extent);
    let mut untested = match dossier.results(Evidence::Suite) {
        Some(suite) if suite.left_out == 0 => return extent,
        Some(suite) => format!("{} of the suite", counted(suite.left_out, "case")),
        None => "the service's requirements".to_owned(),
    };
    if !dossier.has_tested_software() {
        untested += ", the partner's software";
    }
    if dossier.perf().is_none() {
        untested += ", performance";
    }
    format!("Not tested: {untested}. {extent}")
}

/// Returns the caveats that do not change the verdict but must be read together with it.
pub fn remarks(dossier: &Dossier) -> Vec<String> {
    let software = if dossier.has_tested_software() {
        "Of the partner's software, watch judges the requests, and not what the software does with the answers."
    } else {
        "The partner's own software was not tested: consent-check sent every request."
    };
    let mut remarks = vec![software.to_owned()];
    if dossier.main_run().target.environment == Environment::Other {
        remarks.push("The target is not one of eHealth's own addresses.".into());
    }
    let suite = dossier.results(Evidence::Suite);
    if suite.is_some_and(|results| !results.suite.built_in) {
        remarks.push("The suite is not the built-in one: its cases may differ.".into());
    }
    let details = defects::details(dossier).into_iter();
    if let waived @ 1.. = details.filter(|detail| detail.deviation.waived).count() {
        let waived = counted(waived, "deviation");
        remarks.push(format!("The partner waived {waived}."));
    }
    let deciding = dossier.deciding_results().into_iter();
    if let count @ 1.. = deciding.flat_map(|results| &results.incidents).count() {
        let count = counted(count, "incident");
        remarks.push(format!("The environment had {count}: see that chapter."));
    }
    let is_later = |run: &&Run| {
        let deciding = dossier.deciding(run.source);
        deciding.is_some_and(|deciding| deciding.number < run.number)
    };
    if let later @ 1.. = dossier.runs().filter(is_later).count() {
        let later = counted(later, "later run");
        remarks.push(format!(
            "Left out of the verdict as narrower, partial or incomplete: {later}. See the timeline."
        ));
    }
    let software = dossier.partner().map(|partner| &partner.software);
    let mut partners = dossier.deciding_runs().flat_map(|run| &run.partner);
    if partners.any(|partner| Some(&partner.software) != software) {
        remarks.push("The deciding runs name different software: see the timeline.".into());
    }
    let mut all_results = dossier.runs().flat_map(|run| &run.results);
    if all_results.any(|results| results.ssins_shown) {
        remarks.push("This dossier holds SSINs in full.".into());
    }
    remarks
}

pub fn blocks(dossier: &Dossier) -> Vec<Block> {
    let (details, main_run) = (defects::details(dossier), dossier.main_run());
    let mut blocks = deviations(&details);
    blocks.push(Block::Facts(facts(dossier)));
    blocks.extend(headed("Evidence", evidence(dossier)));
    // If there are deviations, they take the room of the case counts, which are less informative.
    if details.is_empty()
        && let Some(results) = &main_run.results
    {
        let heading = format!("{}: cases", main_run.source.label());
        blocks.extend([Block::Heading(heading), sections::figures(results)]);
    }
    blocks.extend(checklist(dossier));
    let timed = dossier.results(Evidence::Watch);
    if let Some(perf) = dossier.perf() {
        blocks.extend(headed("Latency", performance::latencies(perf)));
    } else if let Some(results) = timed.or(main_run.results.as_ref()) {
        let heading = "Latency during the tests (no performance test was run)";
        blocks.extend(headed(heading, timings(results)));
    }
    blocks
}

fn deviations(details: &[DeviationDetail<'_>]) -> Vec<Block> {
    if details.len() <= MOST_DEVIATIONS {
        return sections::deviations::overview(details, MOST_DEVIATIONS);
    }
    // There are too many for the table, so they are counted by requirement.
    let mut alike: IndexMap<String, usize> = IndexMap::new();
    for detail in details {
        let statement = detail.requirement.map(wording::statement);
        let mut text = brief(statement.as_ref().unwrap_or(&detail.finding.message), 100);
        if detail.deviation.waived {
            text += " Waived.";
        }
        *alike.entry(text).or_default() += 1;
    }
    let shown = alike.iter().take(MOST_DEVIATION_LINES);
    let mut lines: Vec<_> = shown.map(|(text, n)| format!("{text} ({n})")).collect();
    if let more @ 1.. = alike.len() - lines.len() {
        lines.push(format!(
            "And {more} more requirements: see the first chapter."
        ));
    }
    let heading = format!("{} deviations, from these requirements", details.len());
    headed(heading, Block::list(lines))
}

pub fn facts(dossier: &Dossier) -> Vec<Fact> {
    let (partner, target) = (dossier.partner(), &dossier.main_run().target);
    let mut facts = sections::parties(partner, &dossier.software(), target);
    if partner.is_none() {
        facts.insert(0, ("Partner", "not stated in the configuration".into()));
    }
    facts.push(("Period", period(dossier)));
    let deciding = dossier.deciding_results();
    let mut suites = deciding.iter().map(|results| &results.suite);
    let specification = suites.find_map(wording::specification);
    facts.extend(specification.map(|title| ("Specification", title)));
    if let Some(results) = dossier.results(Evidence::Suite) {
        facts.push(("Suite", wording::suite(&results.suite)));
        facts.push(("Suite's score", score(&results.suite)));
    }
    let openapi = deciding.iter().find_map(|results| results.openapi.as_ref());
    facts.extend(openapi.map(|file| ("OpenAPI file", wording::openapi(file))));
    let version = env!("CARGO_PKG_VERSION");
    let tool = format!("consent-check {version}, not an eHealth product");
    facts.push(("Tool", tool));
    for (_, value) in &mut facts {
        *value = brief(value, LONGEST_TEXT);
    }
    facts
}

/// Returns `text` on one line, with at most `limit` characters.
pub fn brief(text: &str, limit: usize) -> String {
    shortened(&one_line(text), limit).into_owned()
}

fn period(dossier: &Dossier) -> String {
    let runs = || dossier.runs();
    let moments = runs().flat_map(|run| [run.started_at, run.finished_at]);
    let days: Vec<_> = moments.map(|at| in_brussels(at).date()).collect();
    let span = match (days.iter().min(), days.iter().max()) {
        (Some(first), Some(last)) if first < last => format!("{first} to {last}"),
        _ => in_brussels(dossier.newest.started_at).date().to_string(),
    };
    let count = counted(runs().count(), "run");
    let not_passed = runs().filter(|run| run.verdict() != Verdict::Passed);
    match not_passed.count() {
        0 => format!("{span}, {count}"),
        others => format!("{span}, {count}, of which {others} did not pass"),
    }
}

fn score(suite: &SuiteInfo) -> String {
    match suite.selftest {
        Some(score) => format!(
            "on the simulator, it caught {} of {} seeded faults and passed {} of {} lawful variants",
            score.faults_caught, score.faults, score.variants_passed, score.variants
        ),
        None => "not measured".into(),
    }
}

fn evidence(dossier: &Dossier) -> Vec<Block> {
    table(Source::ALL.map(|source| {
        let sender = match source {
            Source::Tests(Evidence::Watch) => "the software itself",
            _ => "consent-check",
        };
        let run = dossier.deciding(source);
        let date = run.map(|run| Cell::from(in_brussels(run.started_at).date()));
        vec![
            words("Source", 20, source.label()),
            words("Requests sent by", 19, sender),
            words("Verdict", 13, run.map_or_else(not_run, Run::badge)),
            words("Extent", 34, run.map_or("", |run| &run.extent)),
            words("Date", 14, date.unwrap_or_default()),
        ]
    }))
}

fn checklist(dossier: &Dossier) -> Vec<Block> {
    let sources = [Evidence::Suite, Evidence::Watch];
    let runs = sources.map(|evidence| dossier.results(evidence));
    let mut checklists = runs.iter().flatten().map(|results| &results.checklist);
    let Some(checklist) = checklists.find(|checklist| !checklist.items.is_empty()) else {
        return Vec::new();
    };
    let standings = runs.map(|run| run.map(Results::checklist_standing).unwrap_or_default());
    let rows = checklist.items.iter().map(|item| {
        let mut cells = vec![words("Test", 52, &item.title)];
        for (evidence, rows) in sources.into_iter().zip(&standings) {
            let row = rows.iter().find(|row| row.subject.id == item.id);
            let standing = row.map_or_else(not_run, coverage::badge);
            cells.push(words(Source::Tests(evidence).label(), 24, standing));
        }
        cells
    });
    headed(wording::checklist_title(checklist), table(rows))
}

fn not_run() -> Cell {
    Cell::badge(Tone::Muted, "not run")
}

pub fn timings(results: &Results) -> Vec<Block> {
    let timings = operations::timings(results).into_iter();
    table(timings.take(MOST_OPERATIONS).map(|(name, timing)| {
        vec![
            words("Operation", 40, brief(&name, LONGEST_TEXT)),
            numbers("Successful calls saved", 24, timing.count),
            numbers("Median", 18, wording::duration(timing.median_ms)),
            numbers("Maximum", 18, wording::duration(timing.max_ms)),
        ]
    }))
}
