//! Builds the dossier's first page, which summarises everything for a reader at eHealth.

use indexmap::IndexMap;

use super::defects;
use super::runs::{DossierRun, DossierRuns, EvidenceSource};
use crate::report::document::{Banner, Block, Cell, Column, Fact, headed};
use crate::report::sections::{self, performance};
use crate::report::text::one_line;
use crate::report::tone::Tone;
use crate::report::{traffic, wording};
use crate::results::{
    Environment, Evidence, Results, SuiteInfo, Verdict, counted, in_brussels, shortened,
};

/// These limits keep the summary on one page. The timeline chapter has every reason in full.
const MOST_REASONS: usize = 4;
const MOST_DEVIATIONS: usize = 3;
const MOST_DEVIATION_LINES: usize = 8;
const LONGEST_TEXT: usize = 160;

pub fn banner(runs: &DossierRuns) -> Banner {
    let (main_run, reasons) = (runs.main_run(), runs.verdict_reasons());
    let verdict = Verdict::worst_of(&reasons);
    let mut banner = Banner::new(reasons, runs.headline());
    banner.verdict = wording::verdict(verdict, &main_run.target);
    if verdict == Verdict::Passed && main_run.target.is_simulator() {
        banner.tone = Tone::Warn;
    }
    if let more @ 2.. = banner.reasons.len().saturating_sub(MOST_REASONS - 1) {
        banner.reasons.truncate(MOST_REASONS - 1);
        banner
            .reasons
            .push(format!("And {more} more reasons: see the timeline."));
    }
    banner.reasons.extend(remarks(runs));
    banner.reasons = banner.reasons.iter().map(|reason| brief(reason)).collect();
    banner
}

/// Returns the caveats that do not change the verdict but must be read together with it.
pub fn remarks(runs: &DossierRuns) -> Vec<String> {
    let software = if runs.has_tested_software() {
        "Of the partner's software, watch judges the requests, and not what the software does with the answers."
    } else {
        "The partner's own software was not tested: consent-check sent every request."
    };
    let mut remarks = vec![software.to_owned()];
    if runs.main_run().target.environment == Environment::Other {
        remarks.push("The target is not one of eHealth's own addresses.".into());
    }
    if runs
        .results(Evidence::Suite)
        .is_some_and(|it| !it.suite.built_in)
    {
        remarks.push("The suite is not the built-in one: its cases may differ.".into());
    }
    let defects = defects::of(runs);
    if let waived @ 1.. = defects
        .iter()
        .filter(|it| it.detail.deviation.waived)
        .count()
    {
        remarks.push(format!(
            "The partner waived {}.",
            counted(waived, "deviation")
        ));
    }
    let incidents = runs
        .deciding_results()
        .into_iter()
        .map(|it| it.incidents.len());
    if let count @ 1.. = incidents.sum::<usize>() {
        let count = counted(count, "incident");
        remarks.push(format!("The environment had {count}: see that chapter."));
    }
    let is_later = |run: &&DossierRun| {
        runs.deciding(run.source)
            .is_some_and(|it| it.number < run.number)
    };
    if let later @ 1.. = runs.all().filter(is_later).count() {
        let later = counted(later, "later run");
        remarks.push(format!(
            "Left out of the verdict as narrower, partial or incomplete: {later}. See the timeline."
        ));
    }
    let software = runs.partner().map(|partner| &partner.software);
    let mut partners = runs.deciding_runs().filter_map(|run| run.partner.as_ref());
    if partners.any(|partner| Some(&partner.software) != software) {
        remarks.push("The deciding runs name different software: see the timeline.".into());
    }
    if runs
        .all()
        .filter_map(DossierRun::results)
        .any(|it| it.ssins_shown)
    {
        remarks.push("This dossier holds SSINs in full.".into());
    }
    remarks
}

pub fn blocks(runs: &DossierRuns) -> Vec<Block> {
    let mut blocks = deviations(runs);
    let has_deviations = !blocks.is_empty();
    blocks.push(Block::Facts(facts(runs)));
    blocks.extend(headed("Evidence", evidence(runs)));
    // If there are deviations, they take the room of the case counts, which are less informative.
    if let Some(results) = runs.main_run().results().filter(|_| !has_deviations) {
        let heading = format!("{}: cases", runs.main_run().source.label());
        blocks.extend([Block::heading(heading), sections::figures(results)]);
    }
    blocks.extend(checklist(runs));
    blocks.extend(latencies(runs));
    blocks
}

/// Returns one numbered line for each deviation, in the order of the chapter of deviations.
pub fn deviation_lines(runs: &DossierRuns) -> Vec<String> {
    let defects = defects::of(runs);
    let line = |(defect, number): (&defects::Defect<'_>, usize)| {
        let detail = defect.detail;
        let statement = detail.requirement.map(|it| match it.section.as_str() {
            "" => format!(" ({})", it.id),
            section => format!(" (§{section}, {})", it.id),
        });
        let waived = if detail.deviation.waived {
            " Waived."
        } else {
            ""
        };
        format!(
            "{number}. {}{}.{waived}",
            shortened(&one_line(&detail.finding.message), LONGEST_TEXT / 2),
            statement.unwrap_or_default()
        )
    };
    defects.iter().zip(1..).map(line).collect()
}

fn deviations(runs: &DossierRuns) -> Vec<Block> {
    let defects = defects::of(runs);
    let details: Vec<_> = defects.iter().map(|it| it.detail).collect();
    if details.len() <= MOST_DEVIATIONS {
        return sections::deviations::overview(&details, MOST_DEVIATIONS);
    }
    // There are too many deviations for the table, so they are listed by requirement, each line
    // with a count.
    let mut alike: IndexMap<String, usize> = IndexMap::new();
    for detail in &details {
        let statement = detail
            .requirement
            .map_or(detail.finding.message.clone(), wording::statement);
        let waived = if detail.deviation.waived {
            " Waived."
        } else {
            ""
        };
        *alike
            .entry(format!("{}{waived}", shortened(&one_line(&statement), 100)))
            .or_default() += 1;
    }
    let more = alike.len().saturating_sub(MOST_DEVIATION_LINES);
    let lines = alike
        .into_iter()
        .take(MOST_DEVIATION_LINES)
        .map(|(text, count)| format!("{text} ({count})"));
    let more = (more > 0).then(|| format!("And {more} more requirements: see the first chapter."));
    headed(
        format!("{} deviations, from these requirements", details.len()),
        Block::list(lines.chain(more)),
    )
}

pub fn facts(runs: &DossierRuns) -> Vec<Fact> {
    let mut facts = sections::parties(runs.partner(), &runs.software(), &runs.main_run().target);
    if runs.partner().is_none() {
        facts.insert(0, ("Partner", "not stated in the configuration".into()));
    }
    facts.push(("Period", period(runs)));
    let results = runs.deciding_results();
    let specification = results
        .iter()
        .find_map(|it| wording::specification(&it.suite));
    facts.extend(specification.map(|it| ("Specification", it)));
    if let Some(results) = runs.results(Evidence::Suite) {
        facts.push(("Suite", wording::suite(&results.suite)));
        facts.push(("Suite's score", score(&results.suite)));
    }
    let openapi = results.iter().find_map(|it| it.openapi.as_ref());
    facts.extend(openapi.map(|it| ("OpenAPI file", wording::openapi(it))));
    facts.push((
        "Tool",
        format!(
            "consent-check {}, not an eHealth product",
            env!("CARGO_PKG_VERSION")
        ),
    ));
    facts
        .into_iter()
        .map(|(name, value)| (name, brief(&value)))
        .collect()
}

fn brief(text: &str) -> String {
    shortened(&one_line(text), LONGEST_TEXT).into_owned()
}

fn period(runs: &DossierRuns) -> String {
    let days = runs.all().flat_map(|run| [run.started_at, run.finished_at]);
    let days: Vec<_> = days.map(|at| in_brussels(at).date()).collect();
    let span = match (days.iter().min(), days.iter().max()) {
        (Some(first), Some(last)) if first < last => format!("{first} to {last}"),
        _ => in_brussels(runs.main_run().started_at).date().to_string(),
    };
    let count = counted(runs.all().count(), "run");
    match runs
        .all()
        .filter(|run| run.verdict() != Verdict::Passed)
        .count()
    {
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

fn evidence(runs: &DossierRuns) -> Option<Block> {
    let columns = [
        Column::words("Source", 20),
        Column::words("Requests sent by", 19),
        Column::words("Verdict", 13),
        Column::words("Extent", 34),
        Column::words("Date", 14),
    ];
    let rows = EvidenceSource::ALL.map(|source| {
        let sender = match source {
            EvidenceSource::Tests(Evidence::Watch) => "the software itself",
            _ => "consent-check",
        };
        let mut cells = vec![Cell::new(source.label()), Cell::new(sender)];
        cells.extend(match runs.deciding(source) {
            Some(run) => [
                Cell::badge(run.verdict().into(), run.verdict().as_str()),
                Cell::new(&run.extent),
                Cell::new(in_brussels(run.started_at).date()),
            ],
            None => [
                Cell::badge(Tone::Muted, "not run"),
                Cell::default(),
                Cell::default(),
            ],
        });
        cells
    });
    Block::table(columns, rows)
}

fn checklist(runs: &DossierRuns) -> Vec<Block> {
    let sources = [Evidence::Suite, Evidence::Watch];
    let results = sources.map(|evidence| runs.results(evidence));
    let mut checklists = results.iter().flatten().map(|it| &it.checklist);
    let Some(checklist) = checklists.find(|it| !it.items.is_empty()) else {
        return Vec::new();
    };
    let mut columns = vec![Column::words("Test", 52)];
    columns.extend(sources.map(|it| Column::words(EvidenceSource::Tests(it).label(), 24)));
    let standings = results.map(|it| it.map(Results::checklist_standing).unwrap_or_default());
    let rows = checklist.items.iter().map(|item| {
        let mut cells = vec![Cell::new(&item.title)];
        cells.extend(standings.iter().map(|items| {
            match items.iter().find(|it| it.subject.id == item.id) {
                Some(it) => sections::badge(it.standing),
                None => Cell::badge(Tone::Muted, "not run"),
            }
        }));
        cells
    });
    headed(
        wording::checklist_title(checklist),
        Block::table(columns, rows),
    )
}

fn latencies(runs: &DossierRuns) -> Vec<Block> {
    if let Some(perf) = runs.perf() {
        return headed("Latency", performance::latencies(perf));
    }
    let results = runs.results(Evidence::Watch).or(runs.main_run().results());
    headed(
        "Latency during the tests (no performance test was run)",
        results.and_then(timings),
    )
}

pub fn timings(results: &Results) -> Option<Block> {
    const MOST_OPERATIONS: usize = 6;
    let columns = [
        Column::words("Operation", 40),
        Column::numbers("Successful calls saved", 24),
        Column::numbers("Median", 18),
        Column::numbers("Maximum", 18),
    ];
    let rows = traffic::timings(results)
        .into_iter()
        .take(MOST_OPERATIONS)
        .map(|(name, it)| {
            let [median, max] = [it.median_ms, it.max_ms].map(wording::duration);
            vec![
                Cell::new(brief(&name)),
                Cell::new(it.count),
                Cell::new(median),
                Cell::new(max),
            ]
        });
    Block::table(columns, rows)
}
