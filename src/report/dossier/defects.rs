//! Builds the dossier's chapter of deviations. Each deviation appears once, however many runs saw
//! it, as a defect report that a help desk can use.

use std::collections::{BTreeSet, HashMap};

use indexmap::IndexSet;

use super::run::Source;
use super::{Dossier, samples};
use crate::report::document::{Block, Cell, headed, known, numbers, table, words};
use crate::report::sections::deviations;
use crate::report::text::{Tone, details, groups, wording};
use crate::results::{
    DeviationDetail, Evidence, Party, Results, RunFindings, WaiverStanding, counted, shortened,
};

const MOST_REPORTED: usize = 40;
/// This limit lets a request, its response and the earlier exchange fit on one page.
const MOST_BODY_LINES: usize = 28;
const LONGEST_REPLY: usize = 400;

/// One deviation, merged across all the deciding runs that saw it.
pub struct Defect<'a> {
    /// The details come from the most important source that saw the deviation. If it is waived
    /// there, they come from the first source in which it is not waived.
    pub detail: DeviationDetail<'a>,
    /// Who is at fault.
    pub party: Party,
    /// The label of each source that saw the deviation. The suite's label includes the number of
    /// cases.
    sources: Vec<String>,
}

/// Returns the deviations of the deciding runs, in the order of the chapter.
pub fn all(dossier: &Dossier) -> Vec<Defect<'_>> {
    merged(dossier, RunFindings::deviation_details)
}

pub fn details(dossier: &Dossier) -> Vec<DeviationDetail<'_>> {
    all(dossier).iter().map(|defect| defect.detail).collect()
}

pub fn chapter(dossier: &Dossier) -> Vec<Block> {
    let defects = all(dossier);
    let mut blocks = Vec::new();
    for (defect, number) in defects.iter().zip(1..=MOST_REPORTED) {
        blocks.extend(report(defect, number));
    }
    if defects.is_empty() {
        blocks.push(Block::text("The deciding runs saw no deviation."));
    } else if let more @ 1.. = defects.len().saturating_sub(MOST_REPORTED) {
        let text = format!("The runs' saved results have {more} more.");
        blocks.push(Block::Text(text));
    }
    let results = dossier.main_run().results.iter();
    let standings = results.flat_map(Results::waiver_standings);
    let inactive = standings.filter(|(_, standing)| *standing != WaiverStanding::Applies);
    let inactive = deviations::waivers(inactive);
    blocks.extend(headed("Waivers that are not in force", inactive));
    blocks.extend(headed("Calls that got no usable answer", errors(dossier)));
    blocks.extend(headed("Warnings", warnings(dossier)));
    blocks
}

/// Merges the deviations or the warnings of the deciding runs, and puts the waived ones last.
fn merged<'a>(
    dossier: &'a Dossier,
    details_of: fn(&RunFindings<'a>) -> Vec<DeviationDetail<'a>>,
) -> Vec<Defect<'a>> {
    let mut defects: Vec<Defect<'a>> = Vec::new();
    // The positions of the defects that have had each id. A search through all would be quadratic.
    let mut positions: HashMap<&String, BTreeSet<usize>> = HashMap::new();
    for run in dossier.deciding_runs() {
        let measured = run.perf.iter().map(|perf| perf.findings());
        let findings = run.results.iter().map(Results::findings).chain(measured);
        for detail in findings.flat_map(|findings| details_of(&findings)) {
            let mut label = run.source.label().to_owned();
            if run.source == Source::Tests(Evidence::Suite) {
                label.extend(wording::cases(detail.deviation).map(|cases| format!(" ({cases})")));
            }
            // Another source may have seen a merged deviation on fewer operations.
            let own_ids = || detail.deviation.own_ids();
            let mut candidates = own_ids().filter_map(|id| positions.get(id)).flatten();
            let is_same = |at: &&usize| own_ids().all(|id| defects[**at].detail.deviation.has(id));
            let position = candidates.find(is_same).copied().unwrap_or(defects.len());
            if position == defects.len() {
                let under_test = run
                    .results
                    .as_ref()
                    .map_or(Party::Service, |results| results.evidence.party());
                let blamed = detail
                    .requirement
                    .map(|broken| broken.binds)
                    .or(detail.finding.openapi);
                defects.push(Defect {
                    detail,
                    party: blamed.unwrap_or(under_test),
                    sources: Vec::new(),
                });
            }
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
    defects.sort_by_key(|defect| defect.detail.deviation.waived);
    defects
}

fn report(
    Defect {
        detail,
        party,
        sources,
    }: &Defect<'_>,
    number: usize,
) -> Vec<Block> {
    let (deviation, finding) = (detail.deviation, detail.finding);
    let exchange = detail.step.exchanges.last();
    let blamed =
        (*party == Party::Client).then(|| "the partner's software, not the service".to_owned());
    let statement = wording::broken_statement(detail);
    let test = detail.case.map(|case| case.title.clone());
    let test = if statement.is_none() { test } else { None };
    let others = (!deviation.also_breaks.is_empty()).then(|| deviation.also_breaks.join(", "));
    let time = exchange.map(|exchange| wording::timestamp(exchange.started_at));
    let trace = exchange.and_then(details::correlation_id);
    let sources: IndexSet<&str> = sources.iter().map(String::as_str).collect();
    let sources: Vec<&str> = sources.into_iter().collect();
    let facts = known([
        ("Specification", statement),
        ("Also breaks", others),
        ("Test", test),
        ("At fault", blamed),
        ("Place", finding.at.as_ref().map(ToString::to_string)),
        ("Expected", finding.expected.clone()),
        ("Actual", finding.actual.clone()),
        ("Effect", finding.effect()),
        ("Time", time),
        ("X-CorrelationID", trace.map(str::to_owned)),
        ("Seen by", Some(sources.join(", "))),
        ("Partner's waiver", detail.waiver.map(wording::waiver_terms)),
        ("Reference", Some(deviation.id.clone())),
    ]);
    let mut lines = Vec::new();
    if let Some(earlier) = detail.cause.and_then(|step| step.exchanges.last()) {
        let mut occasion = wording::timestamp(earlier.started_at);
        occasion
            .extend(details::correlation_id(earlier).map(|id| format!(", X-CorrelationID {id}")));
        lines.push(Tone::Muted.line(format!("Earlier, at {occasion}:")));
        lines.extend(Tone::Plain.lines([&details::exchange_summary(earlier), ""]));
    }
    if let Some(exchange) = exchange {
        lines.extend(samples::listing(
            exchange,
            MOST_BODY_LINES,
            samples::Lists::Packed,
        ));
    }
    let reply = detail
        .step
        .dialogue
        .as_ref()
        .and_then(|dialogue| dialogue.reply.as_ref());
    lines.extend(reply.map(|_| Tone::Plain.line("")));
    lines.extend(reply.map(|reply| {
        Tone::Muted.line(format!(
            "The software's reply: {}",
            shortened(reply, LONGEST_REPLY)
        ))
    }));
    if let Some(statement) = &detail.step.statement {
        lines.extend(Tone::Plain.lines(["", "The tester states:"]));
        lines.extend(Tone::Plain.lines(statement.lines()));
    }
    let waived = if deviation.waived { " (waived)" } else { "" };
    let heading = format!("Deviation {number}{waived}: {}", finding.message);
    let mut blocks = vec![Block::Heading(heading), Block::Facts(facts)];
    if !lines.is_empty() {
        blocks.push(Block::Listing(lines));
    }
    blocks
}

fn errors(dossier: &Dossier) -> Vec<Block> {
    let mut rows = Vec::new();
    for results in dossier.deciding_results() {
        for (reason, cases) in groups::errors(results).into_iter().take(MOST_REPORTED) {
            let steps = cases.iter().flat_map(|case| &case.steps);
            let last = steps.flat_map(|step| &step.exchanges).next_back();
            let last = last.map(|exchange| {
                let time = wording::timestamp(exchange.started_at);
                format!("last: {} at {time}", details::request_line(exchange))
            });
            rows.push(vec![
                words("What happened", 62, Cell::from(reason).with_note(last)),
                words("Source", 26, Source::Tests(results.evidence).label()),
                numbers("Cases", 12, cases.len()),
            ]);
        }
    }
    table(rows)
}

fn warnings(dossier: &Dossier) -> Vec<Block> {
    let warnings = merged(dossier, RunFindings::warning_details);
    if warnings.is_empty() {
        return Vec::new();
    }
    let rows = warnings.iter().take(MOST_REPORTED).map(|warning| {
        let [requirement, finding] = deviations::requirement_and_finding(&warning.detail);
        vec![
            words("Requirement", 40, requirement),
            words("What was seen", 40, finding),
            words("Seen by", 20, warning.sources.join(", ")),
        ]
    });
    let mut blocks = vec![Block::Text(format!(
        "{}, where the specification is silent, gives advice, or contradicts itself. They do not count in the verdict.",
        counted(warnings.len(), "observation")
    ))];
    blocks.extend(table(rows));
    blocks
}
