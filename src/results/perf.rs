//! What `perf` measured, and what that comes to.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::deviation::Findings;
use super::{
    Deviation, DeviationDetail, Exchange, Partner, Requirement, StepResult, TargetInfo, Verdict,
    VerdictReason, Waiver, Waivers, counted,
};

/// The version of `perf.json`. New fields need a default; anything else needs a migration.
pub const PERF_FORMAT: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Perf {
    pub format: u32,
    /// Stored for other programs. Always equal to [`Perf::judge`].
    pub verdict: Verdict,
    pub tool_version: String,
    pub started_at: Timestamp,
    pub finished_at: Timestamp,
    pub target: TargetInfo,
    pub partner: Option<Partner>,
    pub plan: Plan,
    pub thresholds: Thresholds,
    /// Why the measurement ended early.
    pub stopped: Option<String>,
    pub unrestored: Vec<String>,
    pub notes: Vec<String>,
    /// Reads that were due, and still waiting for a connection when the time was up.
    pub unsent: u64,
    pub operations: Vec<Measured>,
    /// Name look-up, TCP and TLS of a few connections that were opened for the purpose.
    pub connection_set_up: Latency,
    /// The configuration's waivers of deviations. An answer with only waived ones counts as right.
    #[serde(default)]
    pub waivers: Vec<Waiver>,
    /// The first answer that showed each deviation and each warning.
    #[serde(default)]
    pub findings: Vec<StepResult>,
    /// Those that `findings` name.
    #[serde(default)]
    pub requirements: Vec<Requirement>,
    /// These two follow from `findings`; [`Perf::judged`] fills them in.
    #[serde(default)]
    pub deviations: Vec<Deviation>,
    #[serde(default)]
    pub warnings: Vec<Deviation>,
}

/// The load that was asked for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    /// Reads a second, of both kinds together.
    pub rate: f64,
    pub duration_s: f64,
    pub connections: u32,
    /// Each is one declaration and one revocation.
    pub write_cycles: u32,
    /// With which the history is read.
    pub page_size: u32,
}

/// Limits that each operation must keep to.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Thresholds {
    pub latency_ms: BTreeMap<Percentile, f64>,
    pub error_percent: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Measured {
    /// As in `GET /consents`.
    pub name: String,
    /// Requests sent, errors included.
    pub count: u64,
    pub errors: u64,
    /// Those of `errors` that are the service's fault, as opposed to no usable answer.
    pub wrong_answers: u64,
    pub errors_by_kind: BTreeMap<String, u64>,
    /// Of right answers, time-outs and unsent reads, from the moment when each was due.
    #[serde(flatten)]
    pub latency: Latency,
    /// None for writes, which wait for one another.
    pub rate_asked: Option<f64>,
    /// Right answers a second.
    pub rate_reached: f64,
    pub over_time: Vec<Slice>,
    /// The first right answer.
    pub example: Option<Exchange>,
    /// The first error of each kind.
    pub error_examples: Vec<Exchange>,
}

/// All zero without samples.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Latency {
    pub samples: u64,
    pub p50_ms: f64,
    pub p90_ms: f64,
    pub p95_ms: f64,
    pub p99_ms: f64,
    pub max_ms: f64,
    /// Stored for other programs. Follows from `samples`.
    pub too_few_samples: Vec<Percentile>,
}

/// The requests that were due in one stretch of the measurement.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Slice {
    pub from_s: f64,
    pub samples: u64,
    pub errors: u64,
    pub mean_ms: f64,
    pub max_ms: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Percentile {
    P50,
    P90,
    P95,
    P99,
}

impl Percentile {
    pub const ALL: [Self; 4] = [Self::P50, Self::P90, Self::P95, Self::P99];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::P50 => "p50",
            Self::P90 => "p90",
            Self::P95 => "p95",
            Self::P99 => "p99",
        }
    }

    /// With fewer, a high percentile is merely the maximum, and a median is chance.
    pub fn samples_needed(self) -> u64 {
        match self {
            Self::P50 => 5,
            Self::P90 => 10,
            Self::P95 => 20,
            Self::P99 => 100,
        }
    }
}

impl Latency {
    pub fn at(&self, percentile: Percentile) -> f64 {
        match percentile {
            Percentile::P50 => self.p50_ms,
            Percentile::P90 => self.p90_ms,
            Percentile::P95 => self.p95_ms,
            Percentile::P99 => self.p99_ms,
        }
    }

    pub fn supports(&self, percentile: Percentile) -> bool {
        self.samples >= percentile.samples_needed()
    }
}

impl Perf {
    pub fn judge(&self) -> Verdict {
        Verdict::worst_of(&self.verdict_reasons())
    }

    /// Stores all that follows from the figures and the findings, once nothing else will change.
    pub fn judged(mut self) -> Self {
        (self.deviations, self.warnings) = self.all_findings().grouped();
        let unwaived = self.all_findings().unwaived(&self.deviations);
        for deviation in &mut self.deviations {
            deviation.waived = !unwaived.contains(&deviation.id);
        }
        self.verdict = self.judge();
        self
    }

    /// In the order of `deviations`.
    pub fn deviation_details(&self) -> Vec<DeviationDetail<'_>> {
        self.all_findings().details(&self.deviations)
    }

    /// In the order of `warnings`.
    pub fn warning_details(&self) -> Vec<DeviationDetail<'_>> {
        self.all_findings().details(&self.warnings)
    }

    fn all_findings(&self) -> Findings<'_> {
        Findings {
            cases: &[],
            loose: &self.findings,
            requirements: &self.requirements,
            waivers: Waivers {
                all: &self.waivers,
                at: self.started_at,
                deviations: None,
            },
            strict: false,
        }
    }

    /// All that stands between this measurement and a pass, the gravest first.
    pub fn verdict_reasons(&self) -> Vec<VerdictReason> {
        let mut objections = VerdictReason::to_ending(self.stopped.as_deref(), &self.unrestored);
        for operation in &self.operations {
            objections.extend(operation.verdict_reasons(&self.thresholds));
        }
        for waiver in self
            .waivers
            .iter()
            .filter(|it| it.has_expired(self.started_at))
        {
            let reason = format!("The waiver of {} is expired.", waiver.name());
            objections.push(Verdict::Failed.because(reason));
        }
        if self.operations.is_empty() {
            objections.push(Verdict::Incomplete.because("Nothing was measured."));
        }
        if self.plan.write_cycles == 0 {
            objections.push(Verdict::Partial.because("Only reads were measured."));
        }
        if self.unsent > 0 {
            let reads = counted(self.unsent, "read");
            let reason = format!("The rate was not reached: {reads} could not be sent in time.");
            objections.push(Verdict::Partial.because(reason));
        }
        objections.sort_by_key(|objection| std::cmp::Reverse(objection.verdict));
        objections
    }
}

impl Measured {
    fn verdict_reasons(&self, thresholds: &Thresholds) -> Vec<VerdictReason> {
        let Self {
            name,
            count,
            errors,
            ..
        } = self;
        let mut objections = Vec::new();
        let is_too_many = |errors| errors as f64 * 100.0 > thresholds.error_percent * *count as f64;
        if is_too_many(*errors) {
            // A limit that was set on purpose is a threshold, whoever is to blame for passing it.
            let is_failure = self.wrong_answers > 0 || thresholds.error_percent > 0.0;
            let verdict = if is_failure {
                Verdict::Failed
            } else {
                Verdict::Incomplete
            };
            objections
                .push(verdict.because(format!("{name}: {errors} of {count} requests went wrong.")));
        } else if count <= errors {
            objections.push(Verdict::Incomplete.because(format!("{name} was not measured.")));
        }
        for (&percentile, limit) in &thresholds.latency_ms {
            let (label, ms) = (percentile.as_str(), self.latency.at(percentile));
            if ms > *limit {
                let reason =
                    format!("{name}: {label} is {ms:.1} ms, above the limit of {limit} ms.");
                objections.push(Verdict::Failed.because(reason));
            }
        }
        objections
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::results::sample;

    fn after(change: fn(&mut Perf)) -> Verdict {
        let mut perf = sample::perf();
        change(&mut perf);
        perf.judge()
    }

    #[test]
    fn errors_count_unless_a_threshold_allows_them() {
        assert_eq!(after(|_| ()), Verdict::Passed);
        assert_eq!(after(|it| it.operations[0].errors = 1), Verdict::Incomplete);
        let wrong = after(|it| (it.operations[0].errors, it.operations[0].wrong_answers) = (1, 1));
        assert_eq!(wrong, Verdict::Failed);
        let within = after(|it| (it.operations[0].errors, it.thresholds.error_percent) = (3, 2.0));
        assert_eq!(within, Verdict::Passed);
        let beyond = after(|it| (it.operations[0].errors, it.thresholds.error_percent) = (4, 2.0));
        assert_eq!(beyond, Verdict::Failed);
        let all = after(|it| (it.operations[0].errors, it.thresholds.error_percent) = (150, 100.0));
        assert_eq!(all, Verdict::Incomplete);
    }

    #[test]
    fn a_latency_threshold_is_kept_up_to_its_value() {
        let at = after(|it| it.thresholds.latency_ms = [(Percentile::P95, 48.0)].into());
        assert_eq!(at, Verdict::Passed);
        let above = after(|it| it.thresholds.latency_ms = [(Percentile::P95, 47.9)].into());
        assert_eq!(above, Verdict::Failed);
    }

    #[test]
    fn a_measurement_that_is_not_whole_never_passes() {
        assert_eq!(after(|it| it.plan.write_cycles = 0), Verdict::Partial);
        assert_eq!(after(|it| it.unsent = 1), Verdict::Partial);
        assert_eq!(after(|it| it.operations[0].count = 0), Verdict::Incomplete);
        assert_eq!(
            after(|it| it.stopped = Some("interrupted".into())),
            Verdict::Incomplete
        );
    }
}
