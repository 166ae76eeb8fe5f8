//! Builds the dossier's first page, which summarises everything for a reader at eHealth: the three
//! results, the scope, what was left out, and the defects.

use indexmap::IndexMap;

use super::run::{Run, Source};
use super::subjects::{Subject, SubjectResult};
use super::{Dossier, defects};
use crate::report::document::{Banner, Block, Cell, Fact, headed, table, words};
use crate::report::sections::{self, coverage, statements};
use crate::report::text::{Tone, one_line, wording};
use crate::report::traffic::software::Software;
use crate::results::{
    DeviationDetail, Environment, Evidence, Partner, Results, SuiteInfo, Verdict, counted,
    in_brussels, shortened,
};

/// These limits keep the summary on one page. The timeline chapter has every reason in full.
const MOST_REASONS: usize = 4;
const MOST_DEVIATIONS: usize = 3;
const MOST_DEVIATION_LINES: usize = 8;
const LONGEST_TEXT: usize = 160;

pub fn banner(dossier: &Dossier) -> Banner {
    let (target, verdict) = (dossier.target(), dossier.verdict());
    let mut banner = Banner::new(
        dossier.reasons_of_runs(),
        format!("Results: {}", headline(dossier)),
    );
    (banner.verdict, banner.tone) = (wording::verdict(verdict, target), verdict.into());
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

/// Returns the line beside the verdict, with the three results.
pub fn headline(dossier: &Dossier) -> String {
    let result =
        |subject: Subject| format!("{} {}", subject.name(), dossier.result_of(subject).as_str());
    Subject::ALL.map(result).join(", ")
}

/// Returns the caveats that do not change the verdict but must be read together with it.
pub fn remarks(dossier: &Dossier) -> Vec<String> {
    let mut remarks = Vec::new();
    if dossier.target().environment == Environment::Other {
        remarks.push("The target is not one of eHealth's own addresses.".into());
    }
    if suites(dossier).any(|suite| !suite.built_in && !suite.extends_built_in) {
        remarks.push("The suite is not the built-in one: its cases may differ.".into());
    } else if suites(dossier).any(|suite| suite.extends_built_in) {
        remarks.push("The partner added cases or scenarios to the built-in suite.".into());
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
    if names_different_software(dossier) {
        remarks.push("The deciding runs name different software: see the timeline.".into());
    }
    if let failed @ 1.. = dossier.additions.failed_tests() {
        remarks.push(format!(
            "Of the partner's own tests, {failed} failed: see that chapter."
        ));
    }
    let mut all_results = dossier.runs().flat_map(|run| &run.results);
    if all_results.any(|results| results.ssins_shown) {
        remarks.push("This dossier holds SSINs in full.".into());
    }
    let all_results = dossier.runs().flat_map(|run| &run.results);
    if let count @ 1.. = all_results
        .map(statements::count_screenshots)
        .sum::<usize>()
    {
        remarks.push(format!(
            "This dossier holds {}, in which nothing is masked.",
            counted(count, "screenshot")
        ));
    }
    remarks
}

/// Returns the suites whose cases or scenarios the deciding runs used.
fn suites(dossier: &Dossier) -> impl Iterator<Item = &SuiteInfo> {
    let tested = dossier
        .results(Evidence::Suite)
        .into_iter()
        .chain(dossier.staged());
    tested.map(|results| &results.suite)
}

fn names_different_software(dossier: &Dossier) -> bool {
    let software = dossier.partner().map(|partner| &partner.software);
    let mut partners = dossier.deciding_runs().flat_map(|run| &run.partner);
    let seen = |evidence| Software::new(None, dossier.results(evidence)).name();
    let both_seen = seen(Evidence::Client).zip(seen(Evidence::Watch));
    partners.any(|partner| Some(&partner.software) != software && *partner != Partner::example())
        || both_seen.is_some_and(|(developed, watched)| developed != watched)
}

pub fn blocks(dossier: &Dossier) -> Vec<Block> {
    let mut blocks = results(dossier);
    blocks.extend([Block::heading("Scope"), Block::Facts(facts(dossier))]);
    blocks.extend(checklist(dossier));
    blocks.extend(headed("Left out", Block::list(left_out(dossier))));
    blocks.extend(deviations(&defects::details(dossier)));
    blocks
}

fn results(dossier: &Dossier) -> Vec<Block> {
    table(Subject::ALL.map(|subject| {
        let result = dossier.result_of(subject);
        let is_simulated = subject == Subject::Software || dossier.target().is_simulator();
        let place = (is_simulated && result == SubjectResult::Passed)
            .then(|| "on the simulator".to_owned());
        vec![
            words("Subject", 16, subject.label()),
            words(
                "Result",
                16,
                Cell::badge(result.tone(), result.as_str()).with_note(place),
            ),
            words("Based on", 68, dossier.basis_of(subject).join("\n")),
        ]
    }))
}

/// Says in a few lines what the dossier does not show. A chapter has it in full.
pub fn left_out(dossier: &Dossier) -> Vec<String> {
    let mut lines = Vec::new();
    let software = match (
        dossier.staged().next().is_some(),
        dossier.has_watched_software(),
    ) {
        (true, true) => None,
        (true, false) => {
            Some("The software's own calls to the service: it was tested only on the simulator.")
        }
        (false, true) => {
            Some("What the software does with the answers: only its requests were checked.")
        }
        (false, false) => Some("The partner's own software: consent-check sent every request."),
    };
    lines.extend(software.map(str::to_owned));
    if dossier.results(Evidence::Suite).is_none() {
        lines.push("The requirements on the service: the test suite was not run.".into());
    }
    let of_service = dossier.results(Evidence::Suite);
    for (results, party) in [
        (dossier.staged().next(), "software"),
        (of_service, "service"),
    ] {
        let Some(results) = results else {
            continue;
        };
        if let open @ 1.. = results
            .matrix
            .iter()
            .filter(|row| row.reason.is_some())
            .count()
        {
            lines.push(format!(
                "{} on the {party}: not verified, see the chapter \"Not tested\".",
                counted(open, "requirement")
            ));
        }
    }
    if dossier.perf().is_none() {
        lines.push("Performance: it was not measured.".into());
    }
    lines
}

fn deviations(details: &[DeviationDetail<'_>]) -> Vec<Block> {
    if details.is_empty() {
        return vec![
            Block::heading("Defects"),
            Block::text("The deciding runs saw no deviation."),
        ];
    }
    let heading = format!("Defects: {}", counted(details.len(), "deviation"));
    if details.len() <= MOST_DEVIATIONS {
        return headed(heading, sections::deviations::rows(details));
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
    headed(heading + ", from these requirements", Block::list(lines))
}

pub fn facts(dossier: &Dossier) -> Vec<Fact> {
    let partner = dossier.partner();
    let mut facts = sections::parties(partner, &dossier.software(), dossier.target());
    if partner.is_none() {
        facts.insert(0, ("Partner", "not stated in the configuration".into()));
    }
    let guided = dossier.results(Evidence::Guided);
    if let Some(stated) = guided.and_then(|results| results.stated_software.as_ref())
        && dossier.software().name().as_ref() != Some(stated)
    {
        facts.push(("Screens of", format!("{stated}, as the tester states")));
    }
    facts.push(("Period", period(dossier)));
    let changes = dossier.additions.changes_on_one_line();
    facts.extend(changes.map(|text| ("Changes", format!("as the partner states: {text}"))));
    facts.extend(
        dossier
            .additions
            .summary()
            .map(|tests| ("Partner's tests", tests)),
    );
    let deciding = dossier.deciding_results();
    let specification = deciding
        .iter()
        .find_map(|results| wording::specification(&results.suite));
    facts.extend(specification.map(|title| ("Specification", title)));
    let least_usual = suites(dossier).min_by_key(|suite| (suite.built_in, suite.extends_built_in));
    facts.extend(least_usual.map(|suite| ("Suite", wording::suite(suite))));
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

fn checklist(dossier: &Dossier) -> Vec<Block> {
    let mut sources: Vec<_> = dossier.staged().map(|results| results.evidence).collect();
    if sources.is_empty() {
        sources.push(Evidence::Client);
    }
    sources.extend([Evidence::Watch, Evidence::Suite]);
    let runs: Vec<_> = sources
        .iter()
        .map(|evidence| dossier.results(*evidence))
        .collect();
    let mut checklists = runs.iter().flatten().map(|results| &results.checklist);
    let Some(checklist) = checklists.rfind(|checklist| !checklist.items.is_empty()) else {
        return Vec::new();
    };
    let standings: Vec<_> = runs
        .iter()
        .map(|run| run.map(Results::checklist_standing).unwrap_or_default())
        .collect();
    let (first, other) = if sources.len() > 3 {
        (36, 16)
    } else {
        (43, 19)
    };
    let not_run = || Cell::badge(Tone::Muted, "not run");
    let rows = checklist.items.iter().map(|item| {
        let mut cells = vec![words("Test", first, &item.title)];
        for (evidence, rows) in sources.iter().zip(&standings) {
            let row = rows.iter().find(|row| row.subject.id == item.id);
            cells.push(words(
                Source::Tests(*evidence).label(),
                other,
                row.map_or_else(not_run, coverage::badge),
            ));
        }
        cells
    });
    headed(wording::checklist_title(checklist), table(rows))
}
