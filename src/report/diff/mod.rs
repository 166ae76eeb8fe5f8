//! Compares two saved runs, and decides which differences are regressions.

mod cases;
mod deviations;
mod latency;

#[cfg(test)]
mod tests;

use anyhow::ensure;

use super::terminal;
use super::text::{Line, Tone, wording};
use crate::results::{SavedRun, TargetInfo, Verdict, VerdictReason, counted};

/// The differences between two saved runs, in titled groups.
pub struct Diff {
    groups: Vec<(&'static str, Vec<Difference>)>,
}

struct Difference {
    /// The tone is `Bad` exactly if this difference is a regression.
    line: Line,
    details: Vec<Line>,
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
                changes.push(Difference::new(Tone::Warn, "The suites differ."));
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
        let only = |what| Difference::new(Tone::Warn, format!("Only one of the runs has {what}."));
        if old.results.is_some() != new.results.is_some() {
            groups.push(("Not compared", vec![only("test results")]));
        } else if old.perf.is_some() != new.perf.is_some() {
            groups.push(("Not compared", vec![only("a measurement")]));
        }
        groups.retain(|(_, changes)| !changes.is_empty());
        Ok(Self { groups })
    }

    pub fn regressions(&self) -> usize {
        let changes = self.groups.iter().flat_map(|(_, changes)| changes);
        let regressions = changes.filter(|change| change.line.tone == Tone::Bad);
        regressions.count()
    }

    /// Returns the differences as styled text for the terminal.
    pub fn summary(&self) -> String {
        let mut lines = Vec::new();
        for (title, changes) in &self.groups {
            lines.push(Tone::Strong.line(*title));
            for Difference { line, details } in changes {
                let mark = if line.tone == Tone::Bad { '!' } else { ' ' };
                lines.push(line.tone.line(format!("{mark} {}", line.text)));
                for detail in details {
                    lines.push(detail.tone.line(format!("    {}", detail.text)));
                }
            }
            lines.push(Tone::Plain.line(""));
        }
        lines.push(match self.regressions() {
            0 => Tone::Good.line("No regression."),
            count => Tone::Bad.line(counted(count, "regression") + ", marked with `!`."),
        });
        terminal::styled(&lines)
    }
}

impl Difference {
    fn new(tone: Tone, text: impl Into<String>) -> Self {
        let (line, details) = (tone.line(text), Vec::new());
        Self { line, details }
    }

    fn with_details(self, details: Vec<Line>) -> Self {
        Self { details, ..self }
    }
}

/// Compares the verdicts and the targets. `reasons` are those of the old verdict and the new one.
fn overall(
    old: &TargetInfo,
    new: &TargetInfo,
    reasons: [Vec<VerdictReason>; 2],
) -> Vec<Difference> {
    let [before, after] = reasons.each_ref().map(|all| Verdict::worst_of(all));
    let tone = if after > before {
        Tone::Bad
    } else {
        Tone::Plain
    };
    let (before, after) = (wording::verdict(before, old), wording::verdict(after, new));
    let details = Tone::Muted.lines(reasons[1].iter().map(|why| &why.reason));
    let verdict = Difference::new(tone, format!("Verdict: {before} -> {after}"));
    let mut changes = vec![verdict.with_details(details)];
    if !old.is_same_as(new) {
        let text = format!("The targets differ: {} -> {}", old.base_url, new.base_url);
        changes.push(Difference::new(Tone::Warn, text));
    }
    changes
}
