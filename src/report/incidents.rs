//! Describes incidents as lines of text, for the terminal and the documents.

use indexmap::IndexMap;

use super::details;
use super::document::{Block, headed};
use super::tone::{Line, Tone};
use crate::results::{Exchange, Incident, IncidentKind, counted, in_brussels};

/// Waiting in vain for a write produces dozens of identical reads, so only the first and last few
/// are shown.
const EXCHANGES_AT_EACH_END: usize = 2;

/// Returns one paragraph for each kind of incident. It shows one incident in full, and counts the
/// others.
pub fn paragraphs(all: &[Incident]) -> Vec<Vec<Line>> {
    let mut by_kind: IndexMap<IncidentKind, Vec<&Incident>> = IndexMap::new();
    for incident in all {
        by_kind.entry(incident.kind).or_default().push(incident);
    }
    let paragraph = |(kind, incidents): (IncidentKind, Vec<&Incident>)| {
        let shown = match kind {
            IncidentKind::Delay => incidents.iter().max_by_key(|it| duration(it)),
            _ => incidents.first(),
        };
        let mut lines = in_full(shown?);
        if let more @ 1.. = incidents.len() - 1 {
            let more = format!(
                "{} of this kind in the report",
                counted(more, "more incident")
            );
            lines.push(details::field(Tone::Muted, "and", &more));
        }
        Some(lines)
    };
    by_kind.into_iter().filter_map(paragraph).collect()
}

/// Shows the first `limit` incidents in full, and counts the rest.
pub fn blocks(all: &[Incident], limit: usize) -> Vec<Block> {
    let incidents = all.iter().take(limit);
    let listings = incidents.map(|it| Block::Listing(in_full(it)));
    let more = all.len().saturating_sub(limit);
    let more = (more > 0).then(|| Block::text(format!("And {more} more in the saved results.")));
    let mut blocks = Vec::from_iter(listings.chain(more));
    if !blocks.is_empty() {
        let about = "An incident is put down to the environment, and fails no requirement.";
        blocks.insert(0, Block::text(about));
    }
    headed(counted(all.len(), "incident"), blocks)
}

fn in_full(incident: &Incident) -> Vec<Line> {
    let at = in_brussels(incident.at).strftime("%Y-%m-%d %H:%M:%S %Z");
    let place = incident.case.as_ref().map(|case| format!(", in {case}"));
    let mut lines = vec![
        Tone::Warn.line(format!("warning: {}", incident.message)),
        details::field(
            Tone::Plain,
            "incident",
            &format!("{at}{}", place.unwrap_or_default()),
        ),
    ];
    let exchanges = &incident.exchanges;
    let left_out = exchanges.len().saturating_sub(2 * EXCHANGES_AT_EACH_END);
    for (index, exchange) in exchanges.iter().enumerate() {
        match index.checked_sub(EXCHANGES_AT_EACH_END) {
            Some(0) if left_out > 1 => {
                lines.push(details::field(
                    Tone::Muted,
                    "...",
                    &format!("{left_out} more reads"),
                ));
            }
            Some(place) if place < left_out && left_out > 1 => {}
            _ => lines.push(of_exchange(exchange, incident)),
        }
    }
    let trace = exchanges.first().and_then(details::correlation_id);
    lines.extend(
        trace.map(|id| details::field(Tone::Plain, "trace", &format!("x-correlationid: {id}"))),
    );
    lines
}

fn of_exchange(exchange: &Exchange, incident: &Incident) -> Line {
    let offset = exchange
        .started_at
        .duration_since(incident.at)
        .as_secs_f64();
    let page = if exchange.is_web_page() {
        ", a web page"
    } else {
        ""
    };
    let text = format!(
        "{} -> {}{page}",
        details::request_line(exchange),
        details::response_summary(exchange)
    );
    details::field(Tone::Plain, &format!("+{offset:.2} s"), &text)
}

fn duration(incident: &Incident) -> Option<jiff::SignedDuration> {
    let last = incident.exchanges.last()?;
    Some(last.started_at.duration_since(incident.at))
}
