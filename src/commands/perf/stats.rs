//! Counts and times one operation's requests, in memory that does not grow with their number.

use std::collections::BTreeMap;
use std::time::Duration;

use hdrhistogram::Histogram;

use super::check::RequestError;
use crate::consent::model::Operation;
use crate::results::{Exchange, Latency, OperationStats, Percentile, TimeSlice};
use crate::transport::http::TransportErrorKind;

/// The service counts as failing once half of an operation's last requests went wrong.
pub const LAST_REQUESTS: u32 = 20;

/// A histogram of durations in microseconds, exact to three digits.
pub struct Durations(Histogram<u64>);

/// Builds the figures of one operation, a request at a time.
#[derive(Default)]
pub struct StatsCollector {
    /// The counts so far. [`Self::measured`] fills in the rest.
    pub totals: OperationStats,
    /// The first example of each kind of error.
    error_examples: BTreeMap<String, Exchange>,
    pub times: Durations,
    slice_width: Duration,
    slices: BTreeMap<u64, TimeSlice>,
    /// A bit for each of the last requests, set if it went wrong.
    recent: u32,
}

impl Default for Durations {
    fn default() -> Self {
        let longest = Duration::from_hours(48).as_micros() as u64;
        Self(Histogram::new_with_max(longest, 3).expect("these bounds are valid"))
    }
}

impl Durations {
    pub fn add(&mut self, time: Duration, count: u64) {
        let micros = time.as_micros().try_into().unwrap_or(u64::MAX);
        if count > 0 {
            self.0.saturating_record_n(micros, count);
        }
    }

    pub fn latency(&self) -> Latency {
        let ms = |quantile| self.0.value_at_quantile(quantile) as f64 / 1000.0;
        let samples = self.0.len();
        let mut too_few_samples = Percentile::ALL.to_vec();
        too_few_samples.retain(|percentile| samples < percentile.samples_needed());
        Latency {
            samples,
            p50_ms: ms(0.50),
            p90_ms: ms(0.90),
            p95_ms: ms(0.95),
            p99_ms: ms(0.99),
            max_ms: ms(1.0),
            too_few_samples,
        }
    }
}

impl StatsCollector {
    pub fn new(operation: Operation, slice_width: Duration) -> Self {
        let mut collector = Self {
            slice_width,
            ..Self::default()
        };
        collector.totals.name = operation.to_string();
        collector
    }

    /// Adds one request. `due` counts from the start, and `took` from `due`. `exchange` is called only if the example is
    /// kept.
    pub fn add(
        &mut self,
        due: Duration,
        took: Duration,
        error: Option<RequestError>,
        exchange: impl FnOnce() -> Exchange,
    ) {
        let totals = &mut self.totals;
        totals.count += 1;
        self.recent = self.recent << 1 | u32::from(error.is_some());
        let index = due.div_duration_f64(self.slice_width) as u64;
        let slice = self.slices.entry(index).or_insert_with(|| TimeSlice {
            from_s: self.slice_width.as_secs_f64() * index as f64,
            ..TimeSlice::default()
        });
        // A quick refusal must not flatter the latency, and a time-out must not vanish from it.
        if let None | Some(RequestError::NoAnswer(TransportErrorKind::Timeout)) = error {
            self.times.add(took, 1);
            let ms = took.as_secs_f64() * 1000.0;
            slice.samples += 1;
            slice.mean_ms += (ms - slice.mean_ms) / slice.samples as f64;
            slice.max_ms = slice.max_ms.max(ms);
        }
        let Some(error) = error else {
            totals.example.get_or_insert_with(exchange);
            return;
        };
        slice.errors += 1;
        totals.errors += 1;
        totals.wrong_answers += u64::from(error.is_wrong_answer());
        totals.incidents += u64::from(error.is_incident());
        let kind = error.to_string();
        *totals.errors_by_kind.entry(kind.clone()).or_default() += 1;
        self.error_examples.entry(kind).or_insert_with(exchange);
    }

    pub fn is_failing(&self) -> bool {
        (self.recent % (1 << LAST_REQUESTS)).count_ones() >= LAST_REQUESTS / 2
    }

    pub fn measured(self, rate_asked: Option<f64>, elapsed: Duration) -> OperationStats {
        let right = self.totals.count - self.totals.errors;
        let rate = right as f64 / elapsed.as_secs_f64().max(f64::EPSILON);
        let tidy = |slice: TimeSlice| TimeSlice {
            from_s: rounded(slice.from_s),
            mean_ms: rounded(slice.mean_ms),
            max_ms: rounded(slice.max_ms),
            ..slice
        };
        OperationStats {
            latency: self.times.latency(),
            rate_asked,
            rate_reached: rounded(rate),
            over_time: self.slices.into_values().map(tidy).collect(),
            error_examples: self.error_examples.into_values().collect(),
            ..self.totals
        }
    }
}

/// Rounds a figure, since more digits would claim more than was measured.
fn rounded(value: f64) -> f64 {
    (value * 1000.0).round() / 1000.0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::results::sample;

    const SECOND: Duration = Duration::from_secs(1);

    fn stats(requests: impl IntoIterator<Item = (u64, Option<RequestError>)>) -> StatsCollector {
        let mut stats = StatsCollector::new(Operation::Consult, SECOND);
        for ((ms, error), turn) in requests.into_iter().zip(0..) {
            stats.add(
                SECOND / 50 * turn,
                Duration::from_millis(ms),
                error,
                sample::exchange,
            );
        }
        stats
    }

    #[test]
    fn percentiles_are_those_of_the_times() {
        let measured = stats((1..=100).map(|ms| (ms, None))).measured(None, 2 * SECOND);
        let latency = &measured.latency;
        assert_eq!(
            Percentile::ALL.map(|percentile| latency.at(percentile).round()),
            [50.0, 90.0, 95.0, 99.0]
        );
        assert_eq!(
            (latency.max_ms.round(), measured.rate_reached),
            (100.0, 50.0)
        );
        assert_eq!(latency.too_few_samples, []);
        let slices = measured
            .over_time
            .iter()
            .map(|slice| (slice.from_s, slice.mean_ms, slice.max_ms));
        assert_eq!(
            slices.collect::<Vec<_>>(),
            [(0.0, 25.5, 50.0), (1.0, 75.5, 100.0)]
        );
    }

    #[test]
    fn a_time_out_counts_in_the_latency_and_a_quick_error_does_not() {
        let (quick, lost) = (
            RequestError::Status(500),
            RequestError::NoAnswer(TransportErrorKind::Timeout),
        );
        let requests = [
            (40, None),
            (1, Some(quick)),
            (1, Some(quick)),
            (1000, Some(lost)),
        ];
        let measured = stats(requests).measured(None, SECOND);
        assert_eq!(
            (measured.count, measured.errors, measured.incidents),
            (4, 3, 2)
        );
        assert_eq!(measured.errors_by_kind["status 500"], 2);
        let latency = measured.latency;
        assert_eq!(
            (latency.p50_ms.round(), latency.max_ms.floor()),
            (40.0, 1000.0)
        );
        assert_eq!(latency.too_few_samples, Percentile::ALL);
    }

    #[test]
    fn only_errors_close_together_mean_a_failing_service() {
        let every =
            |nth| stats((0..100).map(|n| (1, (n % nth == 0).then_some(RequestError::Status(500)))));
        assert!(every(2).is_failing() && !every(3).is_failing());
    }
}
