//! Loads saved results of any release, and judges them again, because a file may have been edited.

use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::{
    ActualAnswer, Environment, Exchange, FORMAT, Interim, Outcome, PERF_FILE, PERF_FORMAT, Perf,
    RESULTS_FILE, Redactor, Results, Reversal, SIMULATOR_HEADER, Severity, StepResult, TargetInfo,
    Verdict, first_header,
};

const FOLDER_HELP: &str = "name a folder that `client`, `run`, `watch`, `explore` or `perf` wrote";

/// The results and the measurement in a report folder, each with its file. At least one is present.
pub struct SavedRun {
    pub results: Option<(PathBuf, Results)>,
    pub perf: Option<(PathBuf, Perf)>,
}

impl SavedRun {
    /// Loads a report folder, or one of the two files in it.
    pub fn load(path: &Path) -> anyhow::Result<Self> {
        let (results, perf) = if path.is_dir() {
            let present = |name| Some(path.join(name)).filter(|file| file.exists());
            (present(RESULTS_FILE), present(PERF_FILE))
        } else if path.ends_with(PERF_FILE) {
            (None, Some(path.to_owned()))
        } else {
            (Some(path.to_owned()), None)
        };
        if results.is_none() && perf.is_none() {
            let folder = path.display();
            bail!("{folder} holds neither {RESULTS_FILE} nor {PERF_FILE}; {FOLDER_HELP}");
        }
        let results = results.map(|file| Results::load(&file).map(|results| (file, results)));
        let perf = perf.map(|file| Perf::load(&file).map(|perf| (file, perf)));
        Ok(Self {
            results: results.transpose()?,
            perf: perf.transpose()?,
        })
    }

    /// Returns the content of a loaded run's file, to be passed on. It is exactly as it was saved,
    /// unless it holds something that is now masked.
    pub fn redacted_bytes(file: &Path) -> anyhow::Result<Vec<u8>> {
        if file.ends_with(PERF_FILE) {
            let stored: Perf = read_json(file, PERF_FORMAT)?;
            if Redactor::default().clean(stored.clone()) != stored {
                return Ok(serde_json::to_vec_pretty(&Perf::load(file)?)?);
            }
        } else {
            let stored: Results = read_json(file, FORMAT)?;
            if stored.clone().redacted() != stored {
                return Ok(serde_json::to_vec(&Results::load(file)?)?);
            }
        }
        std::fs::read(file).with_context(|| format!("cannot read {}", file.display()))
    }
}

impl Results {
    /// Masks what the release that stored these results did not. They must be judged afterwards.
    pub fn redacted(self) -> Self {
        Redactor::new(self.ssins_shown).clean(self)
    }

    /// Loads `results.json`. `path` is a report folder, or the file itself.
    pub fn load(path: &Path) -> anyhow::Result<Results> {
        let file = if path.is_dir() {
            &path.join(RESULTS_FILE)
        } else {
            path
        };
        let mut results = read_json::<Results>(file, FORMAT)?.redacted();
        let steps = results.cases.iter_mut().flat_map(|case| &mut case.steps);
        steps
            .chain(&mut results.restore_steps)
            .for_each(add_answers);
        results.interim = results.interim.or_else(|| unmarked_interim(&results));
        for case in &mut results.cases {
            let at_best = match case.findings().map(|finding| finding.severity).max() {
                Some(Severity::Failure) => Outcome::Failed,
                Some(Severity::Error) => Outcome::Error,
                Some(Severity::Warning) | None => continue,
            };
            case.outcome = case.outcome.max(at_best);
        }
        let steps = results.cases.iter().flat_map(|case| &case.steps);
        note_simulator(steps.flat_map(|step| &step.exchanges), &mut results.target);
        if results.evidence.is_staged() {
            results.target.environment = Environment::Simulator;
        }
        let stored = results.verdict;
        let mut run = results.judged();
        note_edit(stored, run.verdict, &mut run.stopped, &mut run.notes);
        Ok(run.judged())
    }
}

impl Perf {
    fn load(file: &Path) -> anyhow::Result<Perf> {
        let mut perf = Redactor::default().clean(read_json::<Perf>(file, PERF_FORMAT)?);
        perf.findings.iter_mut().for_each(add_answers);
        let examples = perf.operations.iter().flat_map(|stats| &stats.example);
        note_simulator(examples, &mut perf.target);
        let stored = perf.verdict;
        let mut perf = perf.judged();
        note_edit(stored, perf.verdict, &mut perf.stopped, &mut perf.notes);
        Ok(perf.judged())
    }
}

/// Upgrades findings that were stored without their answer. Such a file has the statuses that were
/// due only in the form "401 or 403", or "409 with BIZ001".
fn add_answers(step: &mut StepResult) {
    let last = step.exchanges.last();
    let Some(response) = last.and_then(|exchange| exchange.response.as_ref()) else {
        return;
    };
    for finding in &mut step.findings {
        if finding.answer.is_some() || finding.openapi.is_some() || !finding.is_about_answer() {
            continue;
        }
        finding.answer = Some(ActualAnswer::of(response));
        if let Some(due) = &finding.expected
            && finding.is_about_status()
        {
            let statuses = due.split(" or ");
            let classes = statuses.filter_map(|status| status.get(..1)?.parse().ok());
            finding.reversal = Reversal::of(classes, response.status);
        }
    }
}

/// Recognises the interim results of a `watch` that stored no `interim`. Only these fixed words of
/// format 1 mark them, and their notes on the traffic.
fn unmarked_interim(results: &Results) -> Option<Interim> {
    let stopped = results.stopped.as_deref()?;
    let is_traffic =
        |note: &String| note.starts_with("No request came.") || note.contains("passed through.");
    let notes = results.notes.iter().position(is_traffic).unwrap_or(0);
    let is_interim = stopped.starts_with("`watch` was still running");
    is_interim.then_some(Interim {
        notes,
        unrestored: 0,
    })
}

/// Marks the target as the simulator if any response has its header, whatever the file says.
fn note_simulator<'a>(exchanges: impl Iterator<Item = &'a Exchange>, target: &mut TargetInfo) {
    let mut responses = exchanges.flat_map(|exchange| &exchange.response);
    if responses.any(|response| first_header(&response.headers, SIMULATOR_HEADER).is_some()) {
        target.environment = Environment::Simulator;
    }
}

/// Adds a remark to the run if its stored verdict differs from the one that its details give.
fn note_edit(
    stored: Verdict,
    judged: Verdict,
    stopped: &mut Option<String>,
    notes: &mut Vec<String>,
) {
    let (said, found) = (stored.as_str(), judged.as_str());
    let difference = format!("says {said}, and its details say {found}.");
    // If the details look better than the stored verdict, some were removed, so the run counts as
    // incomplete. If they look worse, an earlier release may only have judged more mildly.
    if judged < stored {
        stopped.get_or_insert(format!("its file was changed afterwards: it {difference}"));
    } else if judged > stored {
        notes.push(format!("The run was judged again: its file {difference}"));
    }
}

/// Reads a JSON file that this tool wrote. Fails unless its `format` field equals `known`.
pub fn read_json<T: DeserializeOwned>(file: &Path, known: u32) -> anyhow::Result<T> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u32,
    }
    let name = file.display();
    let bytes = std::fs::read(file)
        .with_context(|| format!("cannot read {name}; name a folder that holds such a file"))?;
    let json = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
    let damaged = || format!("{name} is damaged, or was not written by consent-check");
    let Versioned { format } = serde_json::from_slice(json).with_context(damaged)?;
    if format != known {
        bail!(
            "{name} has format {format}, and this version reads format {known}; \
             use the consent-check that wrote it, or a newer one"
        );
    }
    serde_json::from_slice(json).with_context(damaged)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::Outcome::{Error, Failed, Passed, Skipped};
    use super::*;
    use crate::results::sample;

    fn load(json: &str) -> anyhow::Result<Results> {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join(RESULTS_FILE), json).unwrap();
        Results::load(folder.path())
    }

    fn after_editing(edit: fn(&mut Results)) -> Verdict {
        let mut results = sample::results(&[Passed, Failed]);
        edit(&mut results);
        let loaded = load(&serde_json::to_string(&results).unwrap());
        loaded.unwrap().verdict
    }

    #[test]
    fn a_careless_edit_does_not_make_a_pass() {
        let verdict = after_editing(|run| run.verdict = Verdict::Passed);
        assert_eq!(verdict, Verdict::Failed);
        let verdict =
            after_editing(|run| (run.verdict, run.cases[1].outcome) = (Verdict::Passed, Passed));
        assert_eq!(verdict, Verdict::Failed);
        assert_eq!(
            after_editing(|run| run.cases.truncate(1)),
            Verdict::Incomplete
        );
    }

    #[test]
    fn the_simulator_cannot_be_relabelled() {
        let mut results = sample::results(&[Passed]);
        results.target.environment = Environment::Acceptance;
        let response = results.cases[0].steps[0].exchanges[0].response.as_mut();
        response
            .unwrap()
            .headers
            .push((SIMULATOR_HEADER.into(), "0.1.0".into()));
        let loaded = load(&serde_json::to_string(&results).unwrap()).unwrap();
        assert!(loaded.target.is_simulator());
    }

    #[test]
    fn each_kind_of_bad_file_is_named() {
        let error = |json| format!("{:#}", load(json).unwrap_err());
        assert!(error("{\"format\": 1, \"verd").contains("results.json is damaged"));
        assert!(error("{\"format\": 1}").contains("missing field"));
        assert!(error("{\"format\": 2}").contains("has format 2"));
        let missing = Results::load(Path::new("no such run")).unwrap_err();
        assert!(missing.to_string().contains("cannot read no such run"));
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn results_survive_the_round_trip(
            outcomes in prop::collection::vec(prop::sample::select(vec![Passed, Failed, Error, Skipped]), 1..5),
            text in any::<String>(),
            duration_ms in 0.0..1e9,
        ) {
            let mut results = sample::results(&outcomes);
            results.cases[0].title = text;
            results.cases[0].duration_ms = duration_ms;
            prop_assert_eq!(load(&serde_json::to_string(&results).unwrap()).unwrap(), results);
        }
    }
}
