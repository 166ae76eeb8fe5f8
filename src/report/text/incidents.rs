//! Describes incidents as lines of text, for the terminal and the documents.

use indexmap::IndexMap;

use super::{Line, Tone, details, wording};
use crate::results::{Exchange, Incident, IncidentKind, counted};

/// Waiting for a write to show can take dozens of identical reads, so only the first and last few
/// are shown.
const EXCHANGES_AT_EACH_END: usize = 2;

/// Returns one paragraph for each kind of incident. It shows the first one in full, or the longest
/// delay, and counts the others.
pub fn by_kind(all: &[Incident]) -> Vec<Vec<Line>> {
    let mut kinds: IndexMap<IncidentKind, (&Incident, usize)> = IndexMap::new();
    for incident in all {
        let (shown, count) = kinds.entry(incident.kind).or_insert((incident, 0));
        if incident.kind == IncidentKind::Delay && duration(incident) >= duration(shown) {
            *shown = incident;
        }
        *count += 1;
    }
    let paragraph = |(shown, count): (&Incident, usize)| {
        let mut lines = in_full(shown);
        if count > 1 {
            let more = counted(count - 1, "more incident");
            lines.push(Tone::Muted.field("and", format!("{more} of this kind in the report")));
        }
        lines
    };
    kinds.into_values().map(paragraph).collect()
}

pub fn in_full(incident: &Incident) -> Vec<Line> {
    let mut occasion = wording::timestamp(incident.at);
    occasion.extend(incident.case.iter().map(|case| format!(", in {case}")));
    let exchanges = incident.exchanges.iter();
    let mut attempts: Vec<_> = exchanges.map(|call| of_exchange(call, incident)).collect();
    let left_out = attempts.len().saturating_sub(2 * EXCHANGES_AT_EACH_END);
    if left_out > 1 {
        let count = Tone::Muted.field("...", format!("{left_out} more reads"));
        let middle = EXCHANGES_AT_EACH_END..EXCHANGES_AT_EACH_END + left_out;
        attempts.splice(middle, [count]);
    }
    let mut lines = vec![
        Tone::Warn.line(format!("warning: {}", incident.message)),
        Tone::Plain.field("incident", occasion),
    ];
    lines.extend(attempts);
    lines.extend(incident.exchanges.first().and_then(details::trace));
    lines
}

fn of_exchange(exchange: &Exchange, incident: &Incident) -> Line {
    let offset = exchange.started_at.duration_since(incident.at);
    let mut text = details::exchange_summary(exchange);
    if exchange.is_web_page() {
        text += ", a web page";
    }
    Tone::Plain.field(&format!("+{:.2} s", offset.as_secs_f64()), text)
}

fn duration(incident: &Incident) -> Option<jiff::SignedDuration> {
    let last = incident.exchanges.last()?;
    Some(last.started_at.duration_since(incident.at))
}
