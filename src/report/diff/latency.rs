//! Compares two runs' latencies. Only a `perf` measurement can show a regression, because a test
//! run's requests are too few and too varied.

use super::difference;
use crate::report::text::{Line, Tone, wording};
use crate::report::traffic::operations::timings;
use crate::results::{Percentile, Perf, Results};

/// An increase below this many milliseconds is noise, however large it is as a percentage.
const NOISE_MS: f64 = 10.0;

pub fn of_tests(old: &Results, new: &Results) -> Vec<Line> {
    let before = timings(old);
    let changes = timings(new).into_iter().filter_map(|(name, after)| {
        let growth = growth(before.get(&name)?.median_ms, after.median_ms);
        Some(difference(Tone::Plain, format!("{name}: {growth}")))
    });
    changes.collect()
}

pub fn of_perf(old: &Perf, new: &Perf, allowed_slowdown: f64) -> Vec<Line> {
    let mut changes = Vec::new();
    let mut add = |tone, text| changes.push(difference(tone, text));
    if old.plan != new.plan {
        add(Tone::Warn, "The loads differ.".to_owned());
    }
    for old in &old.operations {
        let name = &old.name;
        let Some(new) = new.operations.iter().find(|stats| stats.name == *name) else {
            add(Tone::Warn, format!("{name}: no longer measured"));
            continue;
        };
        if old.errors != new.errors {
            let text = format!("{name} errors: {} -> {}", old.errors, new.errors);
            add(Tone::Warn, text);
        }
        for percentile in [Percentile::P50, Percentile::P95] {
            let (before, after) = (old.latency.at(percentile), new.latency.at(percentile));
            let subject = format!("{name} {}", percentile.as_str());
            if !old.latency.supports(percentile) || !new.latency.supports(percentile) {
                add(Tone::Muted, format!("{subject}: too few samples"));
                continue;
            }
            let is_slower = after - before > NOISE_MS.max(before * allowed_slowdown / 100.0);
            let tone = if is_slower { Tone::Bad } else { Tone::Plain };
            add(tone, format!("{subject}: {}", growth(before, after)));
        }
    }
    changes
}

fn growth(before: f64, after: f64) -> String {
    // Adding zero turns -0 into 0.
    let percent = ((after - before) / before.max(0.001) * 100.0).round() + 0.0;
    let [before, after] = [before, after].map(wording::duration);
    format!("{before} -> {after} ({percent:+.0}%)")
}
