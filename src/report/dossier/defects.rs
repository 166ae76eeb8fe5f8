//! Builds the dossier's chapter of deviations. Each deviation appears once, however many runs saw
//! it, as a defect report that a help desk can use.

use std::collections::{BTreeSet, HashMap};

use super::runs::{DossierRuns, EvidenceSource};
use super::samples;
use crate::report::document::{Block, Cell, Column, headed};
use crate::report::sections::deviations::{self, requirement_and_finding};
use crate::report::tone::Tone;
use crate::report::{details, groups, wording};
use crate::results::{DeviationDetail, Evidence, Party, Results, WaiverStanding, counted};

const MOST_REPORTED: usize = 40;
/// This limit lets a request, its response and the earlier exchange fit on one page.
const MOST_BODY_LINES: usize = 28;

/// One deviation, merged across all the deciding runs that saw it.
pub struct Defect<'a> {
    /// The details come from the most important source that saw the deviation. If it is waived
    /// there, they come from the first source in which it is not waived.
    pub detail: DeviationDetail<'a>,
    /// The label of each source that saw the deviation. The suite's label includes the number of
    /// cases.
    sources: Vec<String>,
}

/// Returns the deviations of the deciding runs, with the waived ones last.
pub fn of(runs: &DossierRuns) -> Vec<Defect<'_>> {
    let mut defects = merged(
        runs,
        Results::deviation_details,
        runs.perf().map(|it| it.deviation_details()),
    );
    defects.sort_by_key(|it| it.detail.deviation.waived);
    defects
}

pub fn chapter(runs: &DossierRuns) -> Vec<Block> {
    let defects = of(runs);
    let reports = defects.iter().zip(1..).take(MOST_REPORTED);
    let mut blocks: Vec<Block> = reports
        .flat_map(|(defect, number)| report(defect, number))
        .collect();
    if defects.is_empty() {
        blocks.push(Block::text("The deciding runs saw no deviation."));
    } else if let more @ 1.. = defects.len().saturating_sub(MOST_REPORTED) {
        blocks.push(Block::text(format!(
            "The runs' saved results have {more} more."
        )));
    }
    blocks.extend(headed(
        "Waivers that are not in force",
        inactive_waivers(runs),
    ));
    blocks.extend(headed("Calls that got no usable answer", errors(runs)));
    blocks.extend(headed("Warnings", warnings(runs)));
    blocks
}

fn merged<'a>(
    runs: &'a DossierRuns,
    details_of: fn(&'a Results) -> Vec<DeviationDetail<'a>>,
    of_perf: Option<Vec<DeviationDetail<'a>>>,
) -> Vec<Defect<'a>> {
    let tests = runs.deciding_results().into_iter();
    let sources = tests.map(|it| (EvidenceSource::Tests(it.evidence), details_of(it)));
    let mut defects: Vec<Defect<'a>> = Vec::new();
    // The positions of the defects that have had each id. A search through all of them would be quadratic.
    let mut positions: HashMap<&String, BTreeSet<usize>> = HashMap::new();
    for (source, details) in sources.chain(of_perf.map(|it| (EvidenceSource::Perf, it))) {
        for detail in details {
            let label = match (source, wording::cases(detail.deviation)) {
                (EvidenceSource::Tests(Evidence::Suite), Some(cases)) => {
                    format!("{} ({cases})", source.label())
                }
                _ => source.label().to_owned(),
            };
            // Another source may have seen a merged deviation on fewer operations.
            let own_ids = || detail.deviation.own_ids();
            let mut candidates = own_ids()
                .filter_map(|id| positions.get(id))
                .flatten()
                .copied();
            let known = candidates
                .find(|position| own_ids().all(|id| defects[*position].detail.deviation.has(id)));
            let position = known.unwrap_or_else(|| {
                let sources = Vec::new();
                defects.push(Defect { detail, sources });
                defects.len() - 1
            });
            let defect = &mut defects[position];
            defect.sources.push(label);
            if defect.detail.deviation.waived && !detail.deviation.waived {
                defect.detail = detail;
            }
            for id in defect.detail.deviation.ids() {
                positions.entry(id).or_default().insert(position);
            }
        }
    }
    defects
}

fn report(defect: &Defect<'_>, number: usize) -> Vec<Block> {
    let DeviationDetail {
        deviation,
        requirement,
        waiver,
        case,
        step,
        finding,
        cause,
    } = defect.detail;
    let exchange = step.exchanges.last();
    let is_clients = requirement.map(|it| it.binds).or(finding.openapi) == Some(Party::Client);
    let statement = wording::broken_statement(&defect.detail);
    let test = case.filter(|_| statement.is_none());
    let facts = [
        ("Specification", statement),
        (
            "Also breaks",
            (!deviation.also_breaks.is_empty()).then(|| deviation.also_breaks.join(", ")),
        ),
        ("Test", test.map(|it| it.title.clone())),
        (
            "At fault",
            is_clients.then(|| "the partner's software, not the service".to_owned()),
        ),
        ("Place", finding.at.as_ref().map(ToString::to_string)),
        ("Expected", finding.expected.clone()),
        ("Actual", finding.actual.clone()),
        ("Time", exchange.map(|it| wording::timestamp(it.started_at))),
        (
            "X-CorrelationID",
            exchange
                .and_then(details::correlation_id)
                .map(str::to_owned),
        ),
        (
            "Seen by",
            Some(Vec::from_iter(groups::each_once(defect.sources.clone())).join(", ")),
        ),
        ("Partner's waiver", waiver.map(wording::waiver_terms)),
        ("Reference", Some(deviation.id.clone())),
    ];
    let facts = facts
        .into_iter()
        .filter_map(|(name, value)| Some((name, value?)));
    let mut lines = Vec::new();
    if let Some(earlier) = cause.and_then(|it| it.exchanges.last()) {
        let trace = details::correlation_id(earlier).map(|id| format!(", X-CorrelationID {id}"));
        let time = wording::timestamp(earlier.started_at);
        lines.extend([
            Tone::Muted.line(format!("Earlier, at {time}{}:", trace.unwrap_or_default())),
            Tone::Plain.line(format!(
                "{} -> {}",
                details::request_line(earlier),
                details::response_summary(earlier)
            )),
            Tone::Plain.line(""),
        ]);
    }
    lines.extend(
        exchange
            .into_iter()
            .flat_map(|it| samples::listing(it, MOST_BODY_LINES)),
    );
    let waived = if deviation.waived { " (waived)" } else { "" };
    let mut blocks = vec![
        Block::heading(format!("Deviation {number}{waived}: {}", finding.message)),
        Block::Facts(facts.collect()),
    ];
    blocks.extend((!lines.is_empty()).then_some(Block::Listing(lines)));
    blocks
}

fn inactive_waivers(runs: &DossierRuns) -> Option<Block> {
    let results = runs
        .results(Evidence::Suite)
        .or(runs.main_run().results())?;
    let standings = results.waiver_standings();
    deviations::waivers(standings.filter(|(_, it)| *it != WaiverStanding::Applies))
}

fn errors(runs: &DossierRuns) -> Option<Block> {
    let columns = [
        Column::words("What happened", 62),
        Column::words("Source", 26),
        Column::numbers("Cases", 12),
    ];
    let rows = runs.deciding_results().into_iter().flat_map(|results| {
        groups::errors(results)
            .into_iter()
            .take(MOST_REPORTED)
            .map(|(reason, cases)| {
                let steps = cases.iter().flat_map(|case| &case.steps);
                let exchange = steps.flat_map(|step| &step.exchanges).next_back();
                let last = exchange.map(|it| {
                    format!(
                        "last: {} at {}",
                        details::request_line(it),
                        wording::timestamp(it.started_at)
                    )
                });
                vec![
                    Cell::new(reason).with_note(last),
                    Cell::new(EvidenceSource::Tests(results.evidence).label()),
                    Cell::new(cases.len()),
                ]
            })
    });
    Block::table(columns, rows)
}

fn warnings(runs: &DossierRuns) -> Vec<Block> {
    let warnings = merged(
        runs,
        Results::warning_details,
        runs.perf().map(|it| it.warning_details()),
    );
    let columns = [
        Column::words("Requirement", 40),
        Column::words("What was seen", 40),
        Column::words("Seen by", 20),
    ];
    let rows = warnings.iter().take(MOST_REPORTED).map(|warning| {
        let mut cells = Vec::from(requirement_and_finding(&warning.detail));
        cells.push(Cell::new(warning.sources.join(", ")));
        cells
    });
    let opening = format!(
        "{}, where the specification is silent, gives advice, or contradicts itself. They do not count in the verdict.",
        counted(warnings.len(), "observation")
    );
    let table = Block::table(columns, rows);
    table
        .into_iter()
        .flat_map(|table| [Block::text(&opening), table])
        .collect()
}
