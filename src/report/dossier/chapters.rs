//! Builds the chapters that follow the dossier's first page.

use super::runs::{DossierRun, DossierRuns, EvidenceSource};
use super::{defects, first_page, samples};
use crate::report::document::{Block, Cell, Column, Section, headed};
use crate::report::sections::{self, performance};
use crate::report::software::Software;
use crate::report::{incidents, wording};
use crate::results::{Evidence, Results};

const MOST_INCIDENTS: usize = 20;

pub fn all(runs: &DossierRuns) -> Vec<Section> {
    let sections = [
        Section::of("deviations", "Deviations", defects::chapter(runs)),
        Section::of(
            "incidents",
            "Incidents",
            by_source(runs, |results| {
                incidents::blocks(&results.incidents, MOST_INCIDENTS)
            }),
        ),
        Section::of("timeline", "Timeline", timeline(runs)),
        Section::of("requirements", "Requirements", requirements(runs)),
        Section::of(
            "openapi",
            "OpenAPI file",
            by_source(runs, |it| {
                headed("Operations and statuses", sections::openapi::blocks(it))
            }),
        ),
        Section::of("performance", "Performance", latencies(runs)),
        Section::of("samples", "Requests and answers", samples::blocks(runs)),
        Section::of("not-tested", "Not tested", not_tested(runs)),
    ];
    sections.into_iter().flatten().collect()
}

/// Collects the blocks of each deciding run, and puts the run's source in front of each heading.
fn by_source(runs: &DossierRuns, blocks_of: impl Fn(&Results) -> Vec<Block>) -> Vec<Block> {
    let labelled = |results: &Results| {
        let label = EvidenceSource::Tests(results.evidence).label();
        blocks_of(results)
            .into_iter()
            .map(move |block| match block {
                Block::Heading(text) => Block::Heading(format!("{label} · {text}")),
                other => other,
            })
    };
    runs.deciding_results()
        .into_iter()
        .flat_map(labelled)
        .collect()
}

fn timeline(runs: &DossierRuns) -> Vec<Block> {
    let columns = [
        Column::words("Run", 6),
        Column::words("Started", 24),
        Column::words("Source", 21),
        Column::words("Verdict", 15),
        Column::words("Extent", 34),
    ];
    let rows = runs.all().map(|run| {
        let decides = runs.deciding_runs().any(|it| it.number == run.number);
        let software = Software::new(run.partner.as_ref(), run.results()).name();
        let verdict = Cell::badge(run.verdict().into(), run.verdict().as_str());
        vec![
            Cell::new(run.number),
            Cell::new(wording::timestamp(run.started_at)),
            Cell::new(run.source.label()).with_note(software),
            verdict.with_note(decides.then(|| "decides".into())),
            Cell::new(&run.extent).with_note(run_remarks(run)),
        ]
    });
    let mut blocks = vec![Block::text(
        "For each source, the newest run that passed in full or found a failure decides. The dossier's \
         verdict is the worst of these, and the other chapters show these runs.",
    )];
    blocks.extend(Block::table(columns, rows));
    blocks.extend(by_source(runs, |it| {
        headed("Notes", Block::list(it.notes.clone()))
    }));
    blocks
}

fn run_remarks(run: &DossierRun) -> Option<String> {
    let mut lines: Vec<_> = run.reasons.iter().map(|it| it.reason.clone()).collect();
    let suite = run
        .results()
        .filter(|it| it.evidence == Evidence::Suite)
        .map(|it| &it.suite);
    lines.extend(suite.filter(|it| !it.built_in).map(wording::suite));
    (!lines.is_empty()).then(|| lines.join("\n"))
}

fn requirements(runs: &DossierRuns) -> Vec<Block> {
    by_source(runs, |results| match results.evidence {
        Evidence::Suite => headed("Requirements on the service", sections::matrix(results)),
        Evidence::Watch => headed("Requirements on a client", sections::matrix(results)),
        // `explore` tests the suite's requirements in other orders, and has no requirements of its
        // own.
        Evidence::Explore => Vec::new(),
    })
}

fn latencies(runs: &DossierRuns) -> Vec<Block> {
    let mut blocks = match runs.perf() {
        Some(perf) => performance::all(perf),
        None => vec![Block::text("No performance test was run.")],
    };
    let own = runs.results(Evidence::Watch).and_then(first_page::timings);
    blocks.extend(headed(
        "Latency of the calls of the partner's software",
        own,
    ));
    blocks
}

fn not_tested(runs: &DossierRuns) -> Vec<Block> {
    let absent = EvidenceSource::ALL
        .into_iter()
        .filter(|&source| runs.deciding(source).is_none());
    let absent = absent.map(|it| format!("{}: not run.", it.label()));
    let understanding = runs.has_tested_software().then(|| {
        "What the partner's software does with the answers: watch judges only its requests."
            .to_owned()
    });
    let mut blocks: Vec<Block> = Block::list(absent.chain(understanding))
        .into_iter()
        .collect();
    blocks.extend(by_source(runs, |results| match results.evidence {
        Evidence::Suite | Evidence::Watch => sections::not_tested(results),
        Evidence::Explore => Vec::new(),
    }));
    blocks
}
