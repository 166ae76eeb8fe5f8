//! Reads saved results back, and believes no more than their details bear out.

use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::{FORMAT, Outcome, Results, Severity};

pub const RESULTS_FILE: &str = "results.json";

impl Results {
    /// `path` is a run's folder, or the file itself.
    pub fn load(path: &Path) -> anyhow::Result<Results> {
        let mut results: Results = read_json(&file_in(path, RESULTS_FILE), FORMAT)?;
        results.judge_again();
        Ok(results)
    }

    fn judge_again(&mut self) {
        for case in &mut self.cases {
            let findings = case.steps.iter().flat_map(|step| &step.findings);
            let at_best = match findings.map(|finding| finding.severity).max() {
                Some(Severity::Failure) => Outcome::Failed,
                Some(Severity::Error) => Outcome::Error,
                Some(Severity::Warning) | None => continue,
            };
            case.outcome = case.outcome.max(at_best);
        }
        let (stored, judged) = (self.verdict, self.judge());
        if stored != judged {
            let remark = format!(
                "{RESULTS_FILE} was changed after the run: it says {}, and its cases say {}.",
                stored.as_str(),
                judged.as_str()
            );
            // Cases that look better than the stored verdict have lost something.
            if judged < stored {
                self.stopped.get_or_insert(remark);
            } else {
                self.notes.push(remark);
            }
        }
        self.verdict = self.judge();
    }
}

pub(super) fn file_in(path: &Path, name: &str) -> PathBuf {
    if path.is_dir() {
        path.join(name)
    } else {
        path.to_owned()
    }
}

/// Reads a JSON file of ours, whose `format` must be `known`.
pub fn read_json<T: DeserializeOwned>(file: &Path, known: u32) -> anyhow::Result<T> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u32,
    }
    let name = file.display();
    let bytes = std::fs::read(file).with_context(|| {
        format!("cannot read {name}; name a folder that a command wrote with --out")
    })?;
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
    use crate::results::{Verdict, sample};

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
        let verdict = after_editing(|it| it.verdict = Verdict::Passed);
        assert_eq!(verdict, Verdict::Failed);
        let verdict =
            after_editing(|it| (it.verdict, it.cases[1].outcome) = (Verdict::Passed, Passed));
        assert_eq!(verdict, Verdict::Failed);
        assert_eq!(
            after_editing(|it| it.cases.truncate(1)),
            Verdict::Incomplete
        );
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
