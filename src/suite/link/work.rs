//! A bound on loading. Rows and reusable steps multiply, so each limit alone does not give one.

use regex::RegexBuilder;

use super::Linker;
use crate::input::Span;
use crate::suite::format::Pattern;

/// A unit is a variable that is defined or read, a check, or a KiB of a value.
const MAX_WORK: usize = 2_000_000;
pub const STEP: usize = 4;

/// The most that a compiled regular expression may take, with what compiling it costs.
const PATTERN_SIZES: [(usize, usize); 2] = [(32 << 10, 200), (1 << 20, 10_000)];

impl Linker<'_> {
    /// Says whether loading goes on.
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
        // What is not looked at any more must not seem to be missing.
        self.walk.is_open |= self.is_over_limit();
        !self.is_over_limit()
    }

    pub(super) fn is_over_limit(&self) -> bool {
        self.usage.work > MAX_WORK || self.problems.is_full()
    }

    pub(super) fn compile(&mut self, Pattern { source, compiled }: &Pattern) {
        let mut built = self.usage.patterns.get(&source.value).cloned().ok_or(None);
        for (size, cost) in PATTERN_SIZES {
            if built.is_err() && self.spend(cost, &source.span) {
                built = RegexBuilder::new(source)
                    .size_limit(size)
                    .build()
                    .map_err(Some);
            }
        }
        match built {
            Ok(regex) => {
                self.usage
                    .patterns
                    .insert(source.value.clone(), compiled.get_or_init(|| regex).clone());
            }
            Err(Some(error)) => {
                let cause = error
                    .to_string()
                    .lines()
                    .last()
                    .unwrap_or_default()
                    .to_owned();
                self.problems
                    .add(&source.span, "this is not a regular expression", cause);
            }
            Err(None) => {}
        }
    }
}
