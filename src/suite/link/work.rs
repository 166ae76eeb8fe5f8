//! Limits the total work of loading. Rows and reusable steps multiply, so their separate limits do
//! not bound it.

use std::sync::Arc;

use regex::{Regex, RegexBuilder};

use super::Linker;
use crate::input::{Span, Spanned};

/// The limit in units. Defining or reading a variable, a check and a KiB of a value cost one each.
const MAX_WORK: usize = 2_000_000;
/// The cost of one step, in units.
pub const STEP: usize = 4;

/// The size limits in bytes that are tried in turn for a regular expression, each with its cost.
const PATTERN_SIZES: [(usize, usize); 2] = [(32 << 10, 200), (1 << 20, 10_000)];

impl Linker<'_> {
    /// Counts `units` of work. Returns `false` if loading must stop.
    pub(super) fn spend(&mut self, units: usize, span: &Span) -> bool {
        let was_within = self.usage.work <= MAX_WORK;
        self.usage.work += units;
        if was_within && self.usage.work > MAX_WORK {
            let message = format!(
                "the suite expands past the limit of {} steps, or as much other work",
                MAX_WORK / STEP
            );
            self.problems.add(span, message, "split the suite");
        }
        // Definitions past the limit are not linked, so their variables only seem undefined.
        self.state.allows_undefined |= self.is_over_limit();
        !self.is_over_limit()
    }

    pub(super) fn is_over_limit(&self) -> bool {
        self.usage.work > MAX_WORK || self.problems.is_full()
    }

    /// Compiles a regular expression, once for all the checks that share its source.
    pub(super) fn compile(&mut self, source: &Spanned<String>) -> Option<Arc<Regex>> {
        if let Some(regex) = self.usage.patterns.get(&source.value) {
            return Some(regex.clone());
        }
        let mut built = None;
        for (size, cost) in PATTERN_SIZES {
            if !matches!(built, Some(Ok(_))) && self.spend(cost, &source.span) {
                built = Some(RegexBuilder::new(source).size_limit(size).build());
            }
        }
        let refuse = |error: regex::Error| {
            let (message, error) = ("this is not a regular expression", error.to_string());
            let cause = error.lines().last().unwrap_or_default();
            self.problems.add(&source.span, message, cause);
        };
        let regex = Arc::new(built?.map_err(refuse).ok()?);
        self.usage
            .patterns
            .insert(source.value.clone(), regex.clone());
        Some(regex)
    }
}
