//! Computes a chart of latency over time. Coordinates run from 0 to 1, so HTML and PDF only have to
//! scale them.

use crate::report::document::{Chart, Series, Tick};
use crate::report::text::Tone;
use crate::results::{OperationStats, TimeSlice};

impl Chart {
    pub fn of(operation: &OperationStats) -> Self {
        let slices = || operation.over_time.iter();
        let highest = |of: fn(&TimeSlice) -> f64| slices().map(of).fold(0.0, f64::max);
        let x = Axis::up_to(highest(|slice| slice.from_s), 6.0);
        let y = Axis::up_to(highest(|slice| slice.max_ms), 4.0);
        let line = |label, tone, ms: fn(&TimeSlice) -> f64| {
            let timed = slices().filter(|slice| slice.samples > 0);
            let points = timed.map(|slice| (x.place(slice.from_s), y.place(ms(slice))));
            Series {
                label,
                tone,
                joined: true,
                points: points.collect(),
            }
        };
        let errors = slices().filter(|slice| slice.errors > 0);
        let mut series = vec![
            line("maximum", Tone::Muted, |slice| slice.max_ms),
            line("mean", Tone::Strong, |slice| slice.mean_ms),
            Series {
                label: "errors",
                tone: Tone::Bad,
                joined: false,
                points: errors.map(|slice| (x.place(slice.from_s), 0.0)).collect(),
            },
        ];
        if slices().all(|slice| slice.samples <= 1) {
            // With one sample in each interval, the maximum would only repeat the mean.
            series.remove(0);
        }
        series.retain(|series| !series.points.is_empty());
        Self {
            title: format!("Latency of {}", operation.name),
            x_ticks: x.ticks("s"),
            y_ticks: y.ticks("ms"),
            series,
        }
    }
}

/// An axis that starts at zero and rises in round steps.
struct Axis {
    step: f64,
    steps: u8,
}

impl Axis {
    fn up_to(highest: f64, most_steps: f64) -> Self {
        let highest = highest.clamp(0.01, 1e9);
        let power = 10_f64.powf((highest / most_steps).log10().floor());
        let mut round_steps = [1.0, 2.0, 5.0].into_iter().map(|factor| factor * power);
        let step = round_steps.find(|step| step * most_steps >= highest);
        let step = step.unwrap_or(10.0 * power);
        let steps = (highest / step).ceil() as u8;
        Self { step, steps }
    }

    fn place(&self, value: f64) -> f64 {
        (value / self.step / f64::from(self.steps)).clamp(0.0, 1.0)
    }

    fn ticks(&self, unit: &str) -> Vec<Tick> {
        let decimals = (-self.step.log10().floor()).max(0.0) as usize;
        let values = (0..=self.steps).map(|count| f64::from(count) * self.step);
        let tick = |value| Tick {
            at: self.place(value),
            label: format!("{value:.decimals$} {unit}"),
        };
        values.map(tick).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_axis_ends_on_a_round_value_at_or_above_the_highest() {
        let last = |highest| Axis::up_to(highest, 4.0).ticks("ms").pop().unwrap().label;
        assert_eq!(last(47.0), "60 ms");
        assert_eq!(last(2000.0), "2000 ms");
        assert_eq!(last(0.33), "0.4 ms");
        assert_eq!(last(0.0), "0.010 ms");
    }
}
