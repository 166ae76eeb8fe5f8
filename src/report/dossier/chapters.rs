//! Builds the chapters that follow the dossier's first page.

use super::run::Source;
use super::{Dossier, defects, first_page, samples};
use crate::report::document::{Block, Cell, Section, headed, table, words};
use crate::report::perf::sections as performance;
use crate::report::sections::{coverage, deviations};
use crate::report::text::wording;
use crate::report::traffic::software::Software;
use crate::results::{Evidence, Results};

const MOST_INCIDENTS: usize = 20;

pub fn all(dossier: &Dossier) -> Vec<Section> {
    let incidents = by_source(dossier, |results| {
        deviations::incidents(&results.incidents, MOST_INCIDENTS)
    });
    let requirements = by_source(dossier, |results| match results.evidence {
        Evidence::Suite => headed("Requirements on the service", coverage::matrix(results)),
        Evidence::Watch | Evidence::Client => {
            headed("Requirements on a client", coverage::matrix(results))
        }
        // `explore` tests the suite's requirements in other orders, and has none of its own.
        Evidence::Explore => Vec::new(),
    });
    let openapi = by_source(dossier, |results| {
        headed("Operations and statuses", coverage::openapi(results))
    });
    Section::all([
        ("deviations", "Deviations", defects::chapter(dossier)),
        ("incidents", "Incidents", incidents),
        ("timeline", "Timeline", timeline(dossier)),
        ("requirements", "Requirements", requirements),
        ("openapi", "OpenAPI file", openapi),
        ("performance", "Performance", latencies(dossier)),
        ("samples", "Requests and answers", samples::blocks(dossier)),
        ("not-tested", "Not tested", not_tested(dossier)),
    ])
}

/// Collects the blocks of each deciding run, and puts the run's source in front of each heading.
fn by_source(dossier: &Dossier, blocks_of: fn(&Results) -> Vec<Block>) -> Vec<Block> {
    let mut blocks = Vec::new();
    for results in dossier.deciding_results() {
        let label = Source::Tests(results.evidence).label();
        blocks.extend(blocks_of(results).into_iter().map(|block| match block {
            Block::Heading(text) => Block::Heading(format!("{label} · {text}")),
            other => other,
        }));
    }
    blocks
}

fn timeline(dossier: &Dossier) -> Vec<Block> {
    let rows = dossier.runs().map(|run| {
        let deciding = dossier.deciding(run.source);
        let decides = deciding.is_some_and(|deciding| deciding.number == run.number);
        let software = Software::new(run.partner.as_ref(), run.results.as_ref()).name();
        let source = Cell::from(run.source.label()).with_note(software);
        let verdict = run.badge().with_note(decides.then(|| "decides".into()));
        let mut remarks: Vec<_> = run.reasons.iter().map(|why| why.reason.clone()).collect();
        if let Some(results) = &run.results
            && results.evidence == Evidence::Suite
            && !results.suite.built_in
        {
            remarks.push(wording::suite(&results.suite));
        }
        let remarks = (!remarks.is_empty()).then(|| remarks.join("\n"));
        vec![
            words("Run", 6, run.number),
            words("Started", 24, wording::timestamp(run.started_at)),
            words("Source", 21, source),
            words("Verdict", 15, verdict),
            words("Extent", 34, Cell::from(&run.extent).with_note(remarks)),
        ]
    });
    let mut blocks = vec![Block::text(
        "For each source, the newest run that passed in full or found a failure decides. The dossier's \
         verdict is the worst of these, and the other chapters show these runs.",
    )];
    blocks.extend(table(rows));
    blocks.extend(by_source(dossier, |results| {
        headed("Notes", Block::list(results.notes.clone()))
    }));
    blocks
}

fn latencies(dossier: &Dossier) -> Vec<Block> {
    let mut blocks = match dossier.perf() {
        Some(perf) => performance::all(perf),
        None => vec![Block::text("No performance test was run.")],
    };
    if let Some(watched) = dossier.results(Evidence::Watch) {
        let heading = "Latency of the calls of the partner's software";
        blocks.extend(headed(heading, first_page::timings(watched)));
    }
    blocks
}

fn not_tested(dossier: &Dossier) -> Vec<Block> {
    let mut untested: Vec<_> = Source::ALL
        .into_iter()
        .filter(|&source| dossier.deciding(source).is_none())
        .map(|source| format!("{}: not run.", source.label()))
        .collect();
    if dossier.has_tested_software() {
        let understanding =
            "What the partner's software does with the answers: watch judges only its requests.";
        untested.push(understanding.into());
    }
    let mut blocks = Block::list(untested);
    blocks.extend(by_source(dossier, |results| match results.evidence {
        Evidence::Suite | Evidence::Watch | Evidence::Client => coverage::not_tested(results),
        Evidence::Explore => Vec::new(),
    }));
    blocks
}
