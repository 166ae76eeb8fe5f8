//! Builds the content of the reports on one run. `perf` and the dossier reuse these parts.

pub mod coverage;
pub mod deviations;
pub mod statements;

use super::document::{
    Banner, Block, Cell, Document, Fact, Figure, Section, headed, known, table, words,
};
use super::text::{Tone, details, wording};
use super::traffic::software::Software;
use crate::results::Outcome::{Error, Failed, Passed, Skipped};
use crate::results::{Evidence, Partner, Results, TargetInfo};

pub const MOST_IN_OVERVIEW: usize = 25;

/// Builds the full report on a run, except for the list of cases, which the HTML page adds itself.
pub fn report(results: &Results) -> Document {
    let (deviations, restores) = (deviations::all(results, 100), restores(results));
    let sections = Section::all([
        ("deviations", "Deviations and warnings", deviations),
        ("statements", statements::TITLE, statements::all(results)),
        ("requirements", "Requirements", coverage::matrix(results)),
        ("openapi", "OpenAPI file", coverage::openapi(results)),
        ("not-tested", "Not tested", coverage::not_tested(results)),
        ("upkeep", "Noting and restoring the patients", restores),
    ]);
    document(results, sections)
}

/// Builds a report that is short enough for a CI job's page.
pub fn summary(results: &Results) -> Document {
    let deviations = deviations::all(results, 10);
    let sections = Section::all([
        ("deviations", "Deviations and warnings", deviations),
        ("openapi", "OpenAPI file", coverage::openapi(results)),
    ]);
    document(results, sections)
}

fn document(results: &Results, sections: Vec<Section>) -> Document {
    let mut front = deviations::overview(&results.findings().deviation_details(), MOST_IN_OVERVIEW);
    front.extend([figures(results), Block::Facts(facts(results))]);
    front.extend(headed("Notes", Block::list(results.notes.clone())));
    front.extend(coverage::checklist(results));
    Document {
        title: match results.evidence {
            Evidence::Suite => "Test report",
            Evidence::Client => "Report on the partner's software",
            Evidence::Guided => "Report on the partner's screens",
            Evidence::Watch => "Report on the partner's calls",
            Evidence::Explore => "Report on generated sequences",
        },
        subtitle: wording::specification(&results.suite)
            .unwrap_or_else(|| results.target.base_url.clone()),
        stamp: wording::stamp(&results.target),
        banner: Banner::new(results.verdict_reasons(), wording::extent(results)),
        front,
        sections,
    }
}

pub fn figures(results: &Results) -> Block {
    let figure = |count: usize, label, tone| Figure {
        value: count.to_string(),
        label,
        tone: if count == 0 { Tone::Muted } else { tone },
    };
    let mut figures = vec![
        figure(results.count(Passed), "cases passed", Tone::Good),
        figure(results.count_warned(), "of them warned", Tone::Warn),
        figure(results.count(Failed), "failed", Tone::Bad),
    ];
    if let waived @ 1.. = results.count_waived() {
        figures.push(figure(waived, "of them waived", Tone::Warn));
    }
    figures.push(figure(results.count(Error), "in error", Tone::Warn));
    figures.push(figure(results.count(Skipped), "skipped", Tone::Plain));
    if results.left_out > 0 {
        figures.push(figure(results.left_out, "left out", Tone::Warn));
    }
    Block::Figures(figures)
}

pub fn facts(results: &Results) -> Vec<Fact> {
    let (partner, software) = (results.partner.as_ref(), Software::of(results));
    let mut facts = parties(partner, &software, &results.target);
    facts.push(("Started", wording::timestamp(results.started_at)));
    facts.push(("Duration", wording::duration(wording::elapsed_ms(results))));
    let openapi = results.openapi.as_ref().map(wording::openapi);
    facts.extend(known([
        ("Specification", wording::specification(&results.suite)),
        ("Suite", Some(wording::suite(&results.suite))),
        ("Seed", results.seed.map(|seed| seed.to_string())),
        ("OpenAPI file", openapi),
    ]));
    facts.push(("Tool", format!("consent-check {}", results.tool_version)));
    if results.strict {
        facts.push(("Strict", "warnings count as failures".into()));
    }
    if results.ssins_shown {
        facts.push(("SSINs", "shown in full".into()));
    }
    facts
}

/// Returns the facts that say who ran the tests, and against which target.
pub fn parties(partner: Option<&Partner>, software: &Software, target: &TargetInfo) -> Vec<Fact> {
    known([
        ("Partner", partner.map(|partner| partner.name.clone())),
        ("Software", software.description()),
        ("Contact", partner.map(|partner| partner.contact.clone())),
        ("Environment", Some(wording::environment(target).into())),
        ("Target", Some(target.base_url.clone())),
    ])
}

/// Lists the calls that noted and restored the patients' states.
fn restores(results: &Results) -> Vec<Block> {
    let rows = results.restore_steps.iter().flat_map(|step| {
        step.exchanges.iter().map(|exchange| {
            let name = Cell::from(&step.name).with_note(step.actor.clone());
            vec![
                words("Step", 25, name),
                words("Request", 55, details::request_line(exchange)),
                words("Answer", 20, details::response_summary(exchange)),
            ]
        })
    });
    table(rows)
}
