//! Builds the content of the reports on one run. The dossier reuses these parts.

mod coverage;
pub mod deviations;
pub mod openapi;
pub mod performance;

pub use coverage::{badge, checklist, matrix, not_tested};

use super::document::{Banner, Block, Cell, Column, Document, Fact, Figure, Section, headed};
use super::software::Software;
use super::tone::Tone;
use super::{details, wording};
use crate::results::{Evidence, Partner, Results, TargetInfo};

const MOST_IN_OVERVIEW: usize = 25;

/// Builds the full report on a run, except for the list of cases, which the HTML page adds itself.
pub fn report(results: &Results) -> Document {
    let sections = [
        Section::of(
            "deviations",
            "Deviations and warnings",
            deviations::all(results, 100),
        ),
        Section::of("requirements", "Requirements", matrix(results)),
        Section::of("openapi", "OpenAPI file", openapi::blocks(results)),
        Section::of("not-tested", "Not tested", not_tested(results)),
        Section::of(
            "upkeep",
            "Noting and restoring the patients",
            Vec::from_iter(upkeep(results)),
        ),
    ];
    document(results, sections)
}

/// Builds a report that is short enough for a CI job's page.
pub fn summary(results: &Results) -> Document {
    let deviations = deviations::all(results, 10);
    let sections = [
        Section::of("deviations", "Deviations and warnings", deviations),
        Section::of("openapi", "OpenAPI file", openapi::blocks(results)),
    ];
    document(results, sections)
}

fn document(results: &Results, sections: impl IntoIterator<Item = Option<Section>>) -> Document {
    let mut front = deviations::overview(&results.deviation_details(), MOST_IN_OVERVIEW);
    front.extend([figures(results), Block::Facts(facts(results))]);
    front.extend(headed("Notes", Block::list(results.notes.clone())));
    front.extend(headed(
        wording::checklist_title(&results.checklist),
        checklist(results),
    ));
    Document {
        title: match results.evidence {
            Evidence::Suite => "Test report",
            Evidence::Watch => "Report on the partner's software",
            Evidence::Explore => "Report on generated sequences",
        }
        .into(),
        subtitle: wording::specification(&results.suite)
            .unwrap_or_else(|| results.target.base_url.clone()),
        stamp: wording::stamp(&results.target),
        banner: Banner::new(results.verdict_reasons(), wording::extent(results)),
        front,
        sections: sections.into_iter().flatten().collect(),
    }
}

pub fn figures(results: &Results) -> Block {
    let counts = results.counts();
    let figure = |count: usize, label, tone| Figure {
        value: count.to_string(),
        label,
        tone: if count == 0 { Tone::Muted } else { tone },
    };
    let mut figures = vec![
        figure(counts.passed, "cases passed", Tone::Good),
        figure(counts.warned, "of them warned", Tone::Warn),
        figure(counts.failed, "failed", Tone::Bad),
    ];
    figures
        .extend((counts.waived > 0).then(|| figure(counts.waived, "of them waived", Tone::Warn)));
    figures.push(figure(counts.error, "in error", Tone::Warn));
    figures.push(figure(counts.skipped, "skipped", Tone::Plain));
    figures
        .extend((results.left_out > 0).then(|| figure(results.left_out, "left out", Tone::Warn)));
    Block::Figures(figures)
}

pub fn facts(results: &Results) -> Vec<Fact> {
    let took = wording::elapsed_ms(results.started_at, results.finished_at);
    let mut facts = parties(
        results.partner.as_ref(),
        &Software::of(results),
        &results.target,
    );
    facts.push(("Started", wording::timestamp(results.started_at)));
    facts.push(("Duration", wording::duration(took)));
    facts.extend(wording::specification(&results.suite).map(|it| ("Specification", it)));
    facts.push(("Suite", wording::suite(&results.suite)));
    facts.extend((results.openapi.as_ref()).map(|it| ("OpenAPI file", wording::openapi(it))));
    facts.push(("Tool", format!("consent-check {}", results.tool_version)));
    facts.extend(
        results
            .strict
            .then(|| ("Strict", "warnings count as failures".into())),
    );
    facts.extend(
        results
            .ssins_shown
            .then(|| ("SSINs", "shown in full".into())),
    );
    facts
}

/// Returns the facts that say who ran the tests, and against which target.
pub fn parties(
    partner: Option<&Partner>,
    software: &Software<'_>,
    target: &TargetInfo,
) -> Vec<Fact> {
    let mut facts = Vec::new();
    facts.extend(partner.map(|partner| ("Partner", partner.name.clone())));
    facts.extend(software.description().map(|text| ("Software", text)));
    facts.extend(partner.map(|partner| ("Contact", partner.contact.clone())));
    facts.push(("Environment", wording::environment(target).into()));
    facts.push(("Target", target.base_url.clone()));
    facts
}

fn upkeep(results: &Results) -> Option<Block> {
    let columns = [
        Column::words("Step", 25),
        Column::words("Request", 55),
        Column::words("Answer", 20),
    ];
    let rows = results.upkeep.iter().flat_map(|step| {
        step.exchanges.iter().map(|exchange| {
            vec![
                Cell::new(&step.name).with_note(step.actor.clone()),
                Cell::new(details::request_line(exchange)),
                Cell::new(details::response_summary(exchange)),
            ]
        })
    });
    Block::table(columns, rows)
}
