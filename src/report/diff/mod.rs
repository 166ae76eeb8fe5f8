//! Compares two saved runs or two dossiers, and decides which differences are regressions.

mod cases;
mod deviations;
mod latency;

#[cfg(test)]
mod tests;

use std::fmt::Display;

use anyhow::ensure;

use super::dossier::{Dossier, Source, Subject};
use super::terminal;
use super::text::{Line, Tone, wording};
use crate::results::{Perf, Results, SavedRun, TargetInfo, Verdict, VerdictReason, counted};

/// The differences between two saved runs, in titled groups.
pub struct Diff {
    /// A line's tone is `Bad` exactly if it is a regression.
    groups: Vec<(String, Vec<Line>)>,
}

type Groups = Vec<(&'static str, Vec<Line>)>;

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
            groups.extend(of_tests(old, new));
        }
        if let (Some((_, old)), Some((_, new))) = (&old.perf, &new.perf) {
            groups.push(("Performance", of_perf(old, new, allowed_slowdown)));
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
        Ok(Self::of(
            groups
                .into_iter()
                .map(|(title, lines)| (title.to_owned(), lines)),
        ))
    }

    /// Compares two dossiers: their three results, and then the deciding runs of each source.
    pub fn between_dossiers(old: &Dossier, new: &Dossier, allowed_slowdown: f64) -> Self {
        let [before, after] = [old, new].map(|dossier| {
            dossier
                .software()
                .name()
                .unwrap_or_else(|| "not named".into())
        });
        let mut overview = vec![difference(
            Tone::Strong,
            format!("Software: {before} -> {after}"),
        )];
        overview.extend(overall(
            old.target(),
            new.target(),
            [old.verdict_reasons(), new.verdict_reasons()],
        ));
        for subject in Subject::ALL {
            let (before, after) = (old.result_of(subject), new.result_of(subject));
            let tone = if after > before {
                Tone::Bad
            } else {
                Tone::Plain
            };
            overview.push(difference(
                tone,
                format!(
                    "{}: {} -> {}",
                    subject.label(),
                    before.as_str(),
                    after.as_str()
                ),
            ));
        }
        let mut groups = vec![("Dossiers".to_owned(), overview)];
        for source in Source::ALL {
            let compared = match source {
                Source::Tests(evidence) => old
                    .results(evidence)
                    .zip(new.results(evidence))
                    .map(|(old, new)| of_tests(old, new)),
                Source::Perf => old
                    .perf()
                    .zip(new.perf())
                    .map(|(old, new)| vec![("Measurement", of_perf(old, new, allowed_slowdown))]),
            };
            let one_sided = match (old.has(source), new.has(source)) {
                (true, false) => vec![difference(
                    Tone::Warn,
                    "Only the older dossier has such a run.",
                )],
                (false, true) => vec![difference(
                    Tone::Plain,
                    "Only the newer dossier has such a run.",
                )],
                _ => Vec::new(),
            };
            let parts = compared
                .unwrap_or_else(|| vec![("Not compared", one_sided)])
                .into_iter();
            groups.extend(
                parts.map(|(title, lines)| (format!("{} · {title}", source.label()), lines)),
            );
        }
        Self::of(groups)
    }

    fn of(groups: impl IntoIterator<Item = (String, Vec<Line>)>) -> Self {
        let groups = groups
            .into_iter()
            .filter(|(_, changes)| !changes.is_empty());
        Self {
            groups: groups.collect(),
        }
    }

    pub fn regressions(&self) -> usize {
        let lines = self.groups.iter().flat_map(|(_, lines)| lines);
        lines.filter(|line| line.tone == Tone::Bad).count()
    }

    /// Returns the differences as styled text for the terminal.
    pub fn summary(&self) -> String {
        let mut lines = Vec::new();
        for (title, changes) in &self.groups {
            lines.push(Tone::Strong.line(title));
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

fn of_tests(old: &Results, new: &Results) -> Groups {
    let reasons = [old.verdict_reasons(), new.verdict_reasons()];
    let mut changes = overall(&old.target, &new.target, reasons);
    if old.suite.hash != new.suite.hash {
        changes.push(difference(Tone::Warn, "The suites differ."));
    }
    let mut groups = vec![("Tests", changes)];
    groups.extend(deviations::of_tests(old, new));
    groups.extend(cases::changes(old, new));
    // A scenario's times are the simulator's, and say nothing about the software.
    if !new.evidence.is_staged() {
        groups.push((
            "Median latency during the tests",
            latency::of_tests(old, new),
        ));
    }
    groups
}

fn of_perf(old: &Perf, new: &Perf, allowed_slowdown: f64) -> Vec<Line> {
    let reasons = [old.verdict_reasons(), new.verdict_reasons()];
    let mut changes = overall(&old.target, &new.target, reasons);
    changes.extend(deviations::of_perf(old, new));
    changes.extend(latency::of_perf(old, new, allowed_slowdown));
    changes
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
