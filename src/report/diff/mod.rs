//! Compares two saved runs, and decides which differences are regressions.

mod cases;
mod deviations;
mod latency;

#[cfg(test)]
mod tests;

use std::fmt::Display;

use anyhow::ensure;

use super::terminal;
use super::text::{Line, Tone, wording};
use crate::results::{SavedRun, TargetInfo, Verdict, VerdictReason, counted};

/// The differences between two saved runs, in titled groups.
pub struct Diff {
    /// A line's tone is `Bad` exactly if it is a regression.
    groups: Vec<(&'static str, Vec<Line>)>,
}

impl Diff {
    /// Compares two runs. A measured latency may grow by `allowed_slowdown` percent before it is a
    /// regression.
    pub fn between(old: &SavedRun, new: &SavedRun, allowed_slowdown: f64) -> anyhow::Result<Self> {
        let mut groups = Vec::new();
        if let (Some((_, old)), Some((_, new))) = (&old.results, &new.results) {
            ensure!(
                old.evidence == new.evidence,
                "results of `{}` cannot be compared with those of `{}`; name two runs of one command",
                old.evidence.command(),
                new.evidence.command()
            );
            let reasons = [old.verdict_reasons(), new.verdict_reasons()];
            let mut changes = overall(&old.target, &new.target, reasons);
            if old.suite.hash != new.suite.hash {
                changes.push(difference(Tone::Warn, "The suites differ."));
            }
            groups.push(("Tests", changes));
            groups.extend(deviations::of_tests(old, new));
            groups.extend(cases::changes(old, new));
            let latencies = latency::of_tests(old, new);
            groups.push(("Median latency during the tests", latencies));
        }
        if let (Some((_, old)), Some((_, new))) = (&old.perf, &new.perf) {
            let reasons = [old.verdict_reasons(), new.verdict_reasons()];
            let mut changes = overall(&old.target, &new.target, reasons);
            changes.extend(deviations::of_perf(old, new));
            changes.extend(latency::of_perf(old, new, allowed_slowdown));
            groups.push(("Performance", changes));
        }
        ensure!(
            !groups.is_empty(),
            "one run has only test results and the other only a measurement; name two of a kind"
        );
        // The runs have one kind in common, so at most the other is one-sided.
        let only = |what| difference(Tone::Warn, format!("Only one of the runs has {what}."));
        if old.results.is_some() != new.results.is_some() {
            groups.push(("Not compared", vec![only("test results")]));
        } else if old.perf.is_some() != new.perf.is_some() {
            groups.push(("Not compared", vec![only("a measurement")]));
        }
        groups.retain(|(_, changes)| !changes.is_empty());
        Ok(Self { groups })
    }

    pub fn regressions(&self) -> usize {
        let lines = self.groups.iter().flat_map(|(_, lines)| lines);
        lines.filter(|line| line.tone == Tone::Bad).count()
    }

    /// Returns the differences as styled text for the terminal.
    pub fn summary(&self) -> String {
        let mut lines = Vec::new();
        for (title, changes) in &self.groups {
            lines.push(Tone::Strong.line(*title));
            lines.extend_from_slice(changes);
            lines.push(Tone::Plain.line(""));
        }
        lines.push(match self.regressions() {
            0 => Tone::Good.line("No regression."),
            count => Tone::Bad.line(counted(count, "regression") + ", marked with `!`."),
        });
        terminal::styled(&lines)
    }
}

/// Returns the line for one difference, with a mark if it is a regression.
fn difference(tone: Tone, text: impl Display) -> Line {
    let mark = if tone == Tone::Bad { '!' } else { ' ' };
    tone.line(format!("{mark} {text}"))
}

/// Returns the lines that go below a difference, to explain it.
fn details(tone: Tone, texts: impl IntoIterator<Item = impl Display>) -> Vec<Line> {
    tone.lines(texts.into_iter().map(|text| format!("    {text}")))
}

/// Compares the verdicts and the targets. `reasons` are those of the old verdict and the new one.
fn overall(old: &TargetInfo, new: &TargetInfo, reasons: [Vec<VerdictReason>; 2]) -> Vec<Line> {
    let [before, after] = reasons.each_ref().map(|all| Verdict::worst_of(all));
    let tone = if after > before {
        Tone::Bad
    } else {
        Tone::Plain
    };
    let (before, after) = (wording::verdict(before, old), wording::verdict(after, new));
    let mut changes = vec![difference(tone, format!("Verdict: {before} -> {after}"))];
    let reasons = reasons[1].iter().map(|why| &why.reason);
    changes.extend(details(Tone::Muted, reasons));
    if !old.is_same_as(new) {
        let text = format!("The targets differ: {} -> {}", old.base_url, new.base_url);
        changes.push(difference(Tone::Warn, text));
    }
    changes
}
