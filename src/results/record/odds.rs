//! Computes how likely noise alone is to hit one kind of call so often.

/// A number of calls, and how many of them had trouble.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sample {
    pub troubled: u64,
    pub answered: u64,
}

/// Before any evidence, an environment is taken to answer this many calls for each one that it
/// fails. Without this, a few good calls would make two stray errors look like a defect.
const PRIOR_ANSWERED: u64 = 49;
/// A rate that differs on this many calls is beyond chance. The cap bounds the work for any record.
const MOST_TROUBLED: u64 = 10_000;

impl Sample {
    pub fn plus(self, other: Self) -> Self {
        Self {
            troubled: self.troubled.saturating_add(other.troubled),
            answered: self.answered.saturating_add(other.answered),
        }
    }

    pub fn calls(self) -> u64 {
        self.troubled.saturating_add(self.answered)
    }

    pub fn rate(self) -> f64 {
        self.troubled as f64 / self.calls().max(1) as f64
    }

    /// Returns the chance of at least this much trouble, if these calls fail at the same unknown
    /// rate as `others`. That is the upper tail of a beta-binomial distribution.
    pub fn chance_given(self, others: Self) -> f64 {
        // The prior must not make a noisy environment look better than it has shown itself to be.
        let seen = others.answered.checked_div(others.troubled);
        let prior = Self {
            troubled: 1,
            answered: seen.unwrap_or(PRIOR_ANSWERED).clamp(1, PRIOR_ANSWERED),
        };
        let (own, others) = (self.capped(), others.plus(prior).capped());
        let (k, a) = (own.troubled, others.troubled);
        let (rest, b) = (own.answered as f64, others.answered as f64);
        // The logarithm of `from` * (`from` + 1) * ..., with `count` factors.
        let rising =
            |from: f64, count: u64| -> f64 { (0..count).map(|i| (from + i as f64).ln()).sum() };
        let ways = rising(rest + 1.0, k) - rising(1.0, k);
        let mut term = (ways + rising(a as f64, k) + rising(b, a) - rising(b + rest, a + k)).exp();
        let mut tail = term;
        for step in 0..own.answered.min(MOST_TROUBLED) {
            let (troubled, left) = ((k + step) as f64, rest - step as f64);
            term *= left * (troubled + a as f64) / ((troubled + 1.0) * (left - 1.0 + b));
            tail += term;
        }
        tail
    }

    /// Scales a huge sample down, and keeps its rate.
    fn capped(self) -> Self {
        let factor = self.troubled.div_ceil(MOST_TROUBLED).max(1);
        Self {
            troubled: self.troubled / factor,
            answered: self.answered.div_ceil(factor),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_chance_is_that_of_drawing_from_an_urn() {
        let sample = |troubled, answered| Sample { troubled, answered };
        let is_near = |chance: f64, exact: f64| (chance / exact - 1.0).abs() < 1e-9;
        // With the prior, the urn holds 1 troubled call among 60, and each draw adds one of its kind.
        let others = sample(0, 10);
        let three_in_a_row = 1.0 / 60.0 * 2.0 / 61.0 * 3.0 / 62.0;
        assert!(is_near(sample(3, 0).chance_given(others), three_in_a_row));
        let none_of_two = 59.0 / 60.0 * 60.0 / 61.0;
        assert!(is_near(
            sample(1, 1).chance_given(others),
            1.0 - none_of_two
        ));
        assert!(is_near(sample(0, 40).chance_given(sample(7, 90)), 1.0));
    }
}
