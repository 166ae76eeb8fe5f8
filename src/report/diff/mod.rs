//! Compares two saved runs, and decides which differences are regressions.

mod cases;
mod deviations;
mod latency;

#[cfg(test)]
mod tests;

use anyhow::{bail, ensure};

use super::tone::{Line, Tone};
use super::{terminal, wording};
use crate::results::{SavedRun, TargetInfo, Verdict, VerdictReason, counted};

/// The differences between two saved runs, in titled groups.
#[derive(Default)]
pub struct Diff {
    groups: Vec<(&'static str, Vec<Difference>)>,
}

struct Difference {
    /// The tone is `Bad` exactly if this difference is a regression.
    tone: Tone,
    text: String,
    details: Vec<Line>,
}

impl Diff {
    /// Compares two runs. A measured latency may grow by `allowed_slowdown` percent before it is a
    /// regression.
    pub fn between(old: &SavedRun, new: &SavedRun, allowed_slowdown: f64) -> anyhow::Result<Self> {
        let mut diff = Self::default();
        if let (Some((_, old)), Some((_, new))) = (&old.results, &new.results) {
            ensure!(
                old.evidence == new.evidence,
                "results of `{}` cannot be compared with those of `{}`; name two runs of one command",
                old.evidence.command(),
                new.evidence.command()
            );
            let mut overall = overall(
                (&old.target, &old.verdict_reasons()),
                (&new.target, &new.verdict_reasons()),
            );
            if old.suite.hash != new.suite.hash {
                overall.push(Difference::new(Tone::Warn, "The suites differ."));
            }
            diff.groups.push(("Tests", overall));
            diff.groups.extend(deviations::of_tests(old, new));
            diff.groups.extend(cases::changes(old, new));
            diff.groups.push((
                "Median latency during the tests",
                latency::of_tests(old, new),
            ));
        }
        if let (Some((_, old)), Some((_, new))) = (&old.perf, &new.perf) {
            let mut changes = overall(
                (&old.target, &old.verdict_reasons()),
                (&new.target, &new.verdict_reasons()),
            );
            changes.extend(deviations::of_perf(old, new));
            changes.extend(latency::of_perf(old, new, allowed_slowdown));
            diff.groups.push(("Performance", changes));
        }
        if diff.groups.is_empty() {
            bail!(
                "one run has only test results and the other only a measurement; name two of a kind"
            );
        }
        let one_sided = [
            (
                old.results.is_some() != new.results.is_some(),
                "Only one of the runs has test results.",
            ),
            (
                old.perf.is_some() != new.perf.is_some(),
                "Only one of the runs has a measurement.",
            ),
        ];
        let one_sided = one_sided.into_iter().filter(|(holds, _)| *holds);
        diff.groups.push((
            "Not compared",
            one_sided
                .map(|(_, it)| Difference::new(Tone::Warn, it))
                .collect(),
        ));
        Ok(diff)
    }

    pub fn regressions(&self) -> usize {
        let changes = self.groups.iter().flat_map(|(_, changes)| changes);
        changes.filter(|change| change.tone == Tone::Bad).count()
    }

    /// Returns the differences as styled text for the terminal.
    pub fn summary(&self) -> String {
        let mut lines = Vec::new();
        for (title, changes) in self
            .groups
            .iter()
            .filter(|(_, changes)| !changes.is_empty())
        {
            lines.push(Tone::Strong.line(*title));
            for Difference {
                tone,
                text,
                details,
            } in changes
            {
                let mark = if *tone == Tone::Bad { '!' } else { ' ' };
                lines.push(tone.line(format!("{mark} {text}")));
                lines.extend(
                    details
                        .iter()
                        .map(|it| it.tone.line(format!("    {}", it.text))),
                );
            }
            lines.push(Tone::Plain.line(""));
        }
        lines.push(match self.regressions() {
            0 => Tone::Good.line("No regression."),
            count => Tone::Bad.line(format!(
                "{}, marked with `!`.",
                counted(count, "regression")
            )),
        });
        terminal::styled(&lines)
    }
}

impl Difference {
    fn new(tone: Tone, text: impl Into<String>) -> Self {
        Self {
            tone,
            text: text.into(),
            details: Vec::new(),
        }
    }
}

fn overall(
    old: (&TargetInfo, &[VerdictReason]),
    new: (&TargetInfo, &[VerdictReason]),
) -> Vec<Difference> {
    let (before, after) = (Verdict::worst_of(old.1), Verdict::worst_of(new.1));
    let text = format!(
        "Verdict: {} -> {}",
        wording::verdict(before, old.0),
        wording::verdict(after, new.0)
    );
    let mut changes = vec![Difference {
        details: new
            .1
            .iter()
            .map(|it| Tone::Muted.line(&it.reason))
            .collect(),
        ..Difference::new(
            if after > before {
                Tone::Bad
            } else {
                Tone::Plain
            },
            text,
        )
    }];
    if !old.0.is_same_as(new.0) {
        let text = format!(
            "The targets differ: {} -> {}",
            old.0.base_url, new.0.base_url
        );
        changes.push(Difference::new(Tone::Warn, text));
    }
    changes
}
