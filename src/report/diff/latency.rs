//! Compares two runs' latencies. Only a `perf` measurement can show a regression, because a test
//! run's requests are too few and too varied.

use super::Difference;
use crate::report::tone::Tone;
use crate::report::{traffic, wording};
use crate::results::{Latency, Percentile, Perf, Results};

/// An increase below this many milliseconds is noise, however large it is as a percentage.
const NOISE_MS: f64 = 10.0;

pub fn of_tests(old: &Results, new: &Results) -> Vec<Difference> {
    let before = traffic::timings(old);
    let change = |(name, after): (String, traffic::Timing)| {
        let growth = growth(before.get(&name)?.median_ms, after.median_ms);
        Some(Difference::new(Tone::Plain, format!("{name}: {growth}")))
    };
    traffic::timings(new)
        .into_iter()
        .filter_map(change)
        .collect()
}

pub fn of_perf(old: &Perf, new: &Perf, allowed_slowdown: f64) -> Vec<Difference> {
    let mut changes = Vec::new();
    if old.plan != new.plan {
        changes.push(Difference::new(Tone::Warn, "The loads differ."));
    }
    for before in &old.operations {
        let name = &before.name;
        let Some(after) = new.operations.iter().find(|it| it.name == *name) else {
            changes.push(Difference::new(
                Tone::Warn,
                format!("{name}: no longer measured"),
            ));
            continue;
        };
        if before.errors != after.errors {
            let text = format!("{name} errors: {} -> {}", before.errors, after.errors);
            changes.push(Difference::new(Tone::Warn, text));
        }
        for percentile in [Percentile::P50, Percentile::P95] {
            let (tone, text) = compare(
                &before.latency,
                &after.latency,
                percentile,
                allowed_slowdown,
            );
            changes.push(Difference::new(
                tone,
                format!("{name} {}: {text}", percentile.as_str()),
            ));
        }
    }
    changes
}

fn compare(
    old: &Latency,
    new: &Latency,
    percentile: Percentile,
    allowed_slowdown: f64,
) -> (Tone, String) {
    if !old.supports(percentile) || !new.supports(percentile) {
        return (Tone::Muted, "too few samples".into());
    }
    let (before, after) = (old.at(percentile), new.at(percentile));
    let is_slower = after - before > NOISE_MS.max(before * allowed_slowdown / 100.0);
    (
        if is_slower { Tone::Bad } else { Tone::Plain },
        growth(before, after),
    )
}

fn growth(before: f64, after: f64) -> String {
    let percent = (after - before) / before.max(0.001) * 100.0;
    format!(
        "{} -> {} ({percent:+.0}%)",
        wording::duration(before),
        wording::duration(after)
    )
}
