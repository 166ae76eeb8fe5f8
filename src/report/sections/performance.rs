//! Builds the content of the reports on a `perf` measurement.

use super::{MOST_IN_OVERVIEW, deviations, parties};
use crate::report::chart::Chart;
use crate::report::document::{Banner, Block, Cell, Column, Document, Section, headed};
use crate::report::{details, incidents, wording};
use crate::results::{Latency, OperationStats, Percentile, Perf, counted};

const TOO_FEW: &str = "* Too few samples: p50 needs 5, p90 10, p95 20 and p99 100.";

pub fn report(perf: &Perf) -> Document {
    let mut facts = parties(
        perf.partner.as_ref(),
        &crate::report::software::Software::new(perf.partner.as_ref(), None),
        &perf.target,
    );
    facts.push(("Started", wording::timestamp(perf.started_at)));
    facts.push(("Tool", format!("consent-check {}", perf.tool_version)));
    let details = perf.deviation_details();
    let mut front = deviations::overview(&details, MOST_IN_OVERVIEW);
    front.push(Block::Facts(facts));
    let mut findings = deviations::in_full(&details, usize::MAX);
    findings.extend(deviations::warnings(&perf.warning_details(), usize::MAX));
    let sections = [
        Section::of("deviations", "Deviations and warnings", findings),
        Section::of("performance", "Performance", all(perf)),
    ];
    Document {
        title: "Performance report".into(),
        subtitle: perf.target.base_url.clone(),
        stamp: wording::stamp(&perf.target),
        banner: Banner::new(perf.verdict_reasons(), extent(perf)),
        front,
        sections: sections.into_iter().flatten().collect(),
    }
}

/// Returns the phrase that follows the verdict, such as "300 requests with 0 errors".
pub fn extent(perf: &Perf) -> String {
    let total = |of: fn(&OperationStats) -> u64| {
        perf.operations.iter().map(of).fold(0, u64::saturating_add)
    };
    let requests = counted(total(|it| it.count), "request");
    let errors = counted(total(|it| it.errors), "error");
    wording::with_deviations(format!("{requests} with {errors}"), &perf.deviations)
}

pub fn all(perf: &Perf) -> Vec<Block> {
    let mut blocks = vec![Block::text(method(perf))];
    blocks.extend(overview(perf));
    blocks.extend(Block::list(perf.notes.clone()));
    let measured = perf.operations.iter().filter(|it| !it.over_time.is_empty());
    blocks.extend(measured.map(|it| Block::Chart(Chart::of(it))));
    blocks.extend(incidents::blocks(&perf.incidents, MOST_IN_OVERVIEW));
    blocks.extend(headed("Examples of errors", error_examples(perf)));
    blocks
}

/// Builds the tables of latencies and errors, with their explanatory notes.
pub fn overview(perf: &Perf) -> Vec<Block> {
    let mut blocks = latencies(perf);
    let set_up = &perf.connection_set_up;
    if set_up.samples > 0 {
        blocks.push(Block::text(format!(
            "Connection set-up (look-up, TCP, TLS) of {}: median {}, maximum {}.",
            counted(set_up.samples, "connection"),
            wording::duration(set_up.p50_ms),
            wording::duration(set_up.max_ms)
        )));
    }
    blocks.extend(errors(perf));
    blocks
}

pub fn latencies(perf: &Perf) -> Vec<Block> {
    let mut columns = vec![
        Column::words("Operation", 19),
        Column::numbers("Count", 9),
        Column::numbers("Errors", 8),
    ];
    columns.extend(
        ["p50 ms", "p90 ms", "p95 ms", "p99 ms", "Max ms"].map(|it| Column::numbers(it, 9)),
    );
    columns.extend([Column::numbers("Asked/s", 9), Column::numbers("Got/s", 10)]);
    let rows = perf.operations.iter().map(|operation| {
        let OperationStats {
            name,
            count,
            errors,
            latency,
            ..
        } = operation;
        let mut cells = vec![Cell::new(name), Cell::new(count), Cell::new(errors)];
        cells.extend(Percentile::ALL.map(|it| Cell::new(percentile(latency, it))));
        let asked = operation.rate_asked;
        // Writes are few and are sent one after another, so their rate means nothing.
        let reached = asked.map(|_| operation.rate_reached);
        let figures = [
            (latency.samples > 0).then_some(latency.max_ms),
            asked,
            reached,
        ];
        cells.extend(figures.map(|it| Cell::new(it.map_or("-".into(), figure))));
        cells
    });
    let mut blocks = Vec::from_iter(Block::table(columns, rows));
    let is_marked =
        |it: &OperationStats| it.latency.samples > 0 && !it.latency.supports(Percentile::P99);
    blocks.extend(
        perf.operations
            .iter()
            .any(is_marked)
            .then(|| Block::text(TOO_FEW)),
    );
    blocks
}

fn percentile(latency: &Latency, percentile: Percentile) -> String {
    match (latency.samples, latency.supports(percentile)) {
        (0, _) => "-".into(),
        (_, true) => figure(latency.at(percentile)),
        (_, false) => format!("*{}", figure(latency.at(percentile))),
    }
}

fn figure(value: f64) -> String {
    match value {
        ..1.0 => format!("{value:.2}"),
        ..1000.0 => format!("{value:.1}"),
        _ => format!("{value:.0}"),
    }
}

fn method(perf: &Perf) -> String {
    let (plan, thresholds) = (perf.plan, &perf.thresholds);
    let limits = thresholds.latency_ms.iter();
    let mut limits: Vec<_> = limits
        .map(|(it, ms)| format!("{} at most {ms} ms", it.as_str()))
        .collect();
    limits.push(if thresholds.allows_incidents {
        "no errors but a few incidents".to_owned()
    } else {
        format!("at most {}% errors", thresholds.error_percent)
    });
    format!(
        "One test patient had {} of a declaration and a revocation. Then reads were due at a fixed rate \
         of {} a second for {} s, over at most {}, the history with pageSize={}. Each was timed from the \
         moment when it was due, so waiting counts. Every answer was checked; the latencies are those of \
         right answers, time-outs and reads that never left. Thresholds for each operation: {}.",
        counted(plan.write_cycles, "cycle"),
        plan.rate,
        plan.duration_s,
        counted(plan.connections, "connection"),
        plan.page_size,
        limits.join(", ")
    )
}

fn errors(perf: &Perf) -> Option<Block> {
    let columns = [
        Column::words("Operation", 25),
        Column::words("Error", 60),
        Column::numbers("Count", 15),
    ];
    let rows = perf.operations.iter().flat_map(|operation| {
        let kinds = operation.errors_by_kind.iter();
        kinds.map(|(kind, count)| {
            vec![
                Cell::new(&operation.name),
                Cell::new(kind),
                Cell::new(count),
            ]
        })
    });
    Block::table(columns, rows)
}

fn error_examples(perf: &Perf) -> Vec<Block> {
    let examples = perf.operations.iter().flat_map(|it| &it.error_examples);
    examples
        .map(|it| Block::Listing(details::of_exchange(it)))
        .collect()
}
