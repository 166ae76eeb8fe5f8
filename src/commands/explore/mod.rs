//! The `explore` command: generates sequences of calls, and checks their answers against the model
//! of the consent and its history.
//!
//! Each sequence is written as an ordinary case and run by the engine. It therefore obeys every
//! safety rule on test patients, and the case that is saved is exactly the one that failed.

mod calls;
mod generator;
mod script;
mod shrink;

use std::collections::HashSet;

use anyhow::{Context, Result, ensure};
use url::Url;

use crate::consent::judge::Judge;
use crate::results::{
    CaseResult, Environment, Evidence, Finding, Outcome, Severity, StepResult, Waivers, counted,
};
use crate::runner::{self, Session};
use crate::suite::Composer;
use crate::transport::config::{environment_of, is_loopback};
use calls::Sequence;
use generator::Generator;

/// The default number of calls on loopback. It is enough to try every combination of three calls in
/// a row.
const STEPS_ON_LOOPBACK: usize = 3000;
/// The default number of calls on any other host. It is low because every write stays in a test
/// patient's history for good.
const STEPS_ELSEWHERE: usize = 30;
/// The number of sequences whose every step is kept. Later ones keep only the steps with findings,
/// so that the results stay small.
const SEQUENCES_KEPT_WHOLE: usize = 5;

/// Generates sequences from one seed, runs them, and shrinks the first one that shows a deviation.
pub struct Explorer<'a> {
    session: &'a Session,
    judge: Judge,
    composer: Composer,
    generator: Generator<'a>,
    seed: u64,
    /// The number of calls to generate.
    steps: usize,
    /// The most calls that shrinking may make on top of `steps`.
    shrink_budget: usize,
}

/// The outcome of [`Explorer::explore`].
pub struct Exploration {
    /// The result of each sequence, followed by that of the shrunk sequence if there is one.
    pub cases: Vec<CaseResult>,
    /// The path and text of each file of a suite whose only case repeats the deviation. That case
    /// is the last file.
    pub reproduction: Option<Vec<(String, String)>>,
}

/// The case file that a sequence was written as.
#[derive(Clone)]
struct GeneratedFile {
    path: String,
    text: String,
}

/// The case file of a sequence, with the result of running it once.
struct SequenceRun {
    file: GeneratedFile,
    result: CaseResult,
}

impl<'a> Explorer<'a> {
    /// Prepares an exploration without sending anything. Fails if the target is production, if no
    /// actor has a patient to explore, or if the suite lacks the shared steps.
    pub fn new(session: &'a Session, seed: u64, steps: Option<usize>) -> Result<Self> {
        let default = default_steps(session.target().base_url.url())?;
        let generator = Generator::new(session.target(), seed);
        ensure!(
            !generator.actors().is_empty(),
            "there is no patient to explore; add `citizen` under `actors` in the configuration"
        );
        let inputs = runner::inputs(session.target());
        let judge = Judge::new(session.suite(), session.redactor().clone())?;
        let mut composer = Composer::new(&session.suite().origin, inputs)?;
        // Loading one sample case shows, before anything is sent, whether the suite has the shared
        // steps that generated cases use.
        if let Some(sample) = Generator::new(session.target(), seed).sequence(usize::MAX) {
            let text = script::case(&sample).to_yaml(&judge)?;
            composer.case("cases/explored/sample.yaml", &text).context(
                "`explore` needs the shared steps of the built-in suite; leave out --suite, or start from a copy of it",
            )?;
        }
        let steps = steps.unwrap_or(default);
        Ok(Self {
            session,
            judge,
            composer,
            generator,
            seed,
            steps,
            shrink_budget: steps.max(default),
        })
    }

    /// Returns the configured actors that the sequences may use.
    pub fn actors(&self) -> Vec<&'static str> {
        self.generator.actors()
    }

    /// Returns the number of calls to generate.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// Runs sequences until the steps are used up or a sequence gets no answer, then shrinks the
    /// first deviation that is not waived. `advance` is called with the number of calls in each
    /// finished sequence.
    pub async fn explore(mut self, advance: impl Fn(usize)) -> Exploration {
        let (mut sequences, mut cases) = (Vec::new(), Vec::new());
        let mut warned = HashSet::new();
        let (mut left, mut agreed) = (self.steps, 0);
        while let Some((sequence, mut result)) = self.next_sequence(left, cases.len() + 1).await {
            let calls = sequence.calls.len();
            let is_unanswered = result.reason.is_some() && result.outcome != Outcome::Skipped;
            agreed += if result.outcome == Outcome::Passed {
                calls
            } else {
                0
            };
            let diverging = self.diverging_calls(&sequence, &result);
            if cases.len() >= SEQUENCES_KEPT_WHOLE && !is_unanswered {
                keep_findings(&mut result, &mut warned);
            }
            sequences.push((sequence, diverging));
            cases.push(result);
            if is_unanswered {
                break;
            }
            left -= calls;
            advance(calls);
        }
        self.note_extent(agreed, left == 0, cases.len());
        let mut reproduction = None;
        if let Some((deviation, index)) = self.first_unwaived(&cases)
            && let Some((sequence, diverging)) = sequences.get(index)
        {
            let call = diverging
                .iter()
                .find(|(id, _)| *id == deviation)
                .map(|it| it.1);
            let name = format!("sequence-{}", index + 1);
            let shrunk = self
                .shrink_and_run(sequence.clone(), call, &deviation)
                .await;
            let file = shrunk.as_ref().map(|it| it.file.clone());
            reproduction = file
                .or_else(|| self.case_file(sequence, &name))
                .map(|it| self.suite_of(&it));
            cases.extend(shrunk.map(|it| it.result));
        }
        Exploration {
            cases,
            reproduction,
        }
    }

    /// Generates and runs one sequence of at most `max_calls` calls, as the case with this number.
    /// Returns `None` if `max_calls` is zero or the case could not be built.
    pub async fn next_sequence(
        &mut self,
        max_calls: usize,
        number: usize,
    ) -> Option<(Sequence, CaseResult)> {
        let sequence = self.generator.sequence(max_calls)?;
        let run = self
            .run_sequence(&sequence, &format!("sequence-{number}"))
            .await?;
        Some((sequence, run.result))
    }

    /// Returns the id of each deviation that a call of the sequence showed, with the index of the
    /// first call that showed it.
    fn diverging_calls(&self, sequence: &Sequence, result: &CaseResult) -> Vec<(String, usize)> {
        let ids: HashSet<_> = result
            .findings()
            .filter_map(|it| it.deviation.as_deref())
            .collect();
        let with_call =
            |id: &str| Some((id.to_owned(), script::diverging_call(sequence, result, id)?));
        ids.into_iter().filter_map(with_call).collect()
    }

    /// Returns the id of the first deviation that is neither waived nor part of another one, and
    /// the index of the first sequence that showed it.
    fn first_unwaived(&self, cases: &[CaseResult]) -> Option<(String, usize)> {
        let results = self.session.results(Evidence::Explore, cases.to_vec());
        let waivers = Waivers::current(&results.waivers);
        let is_root = |it: &&Finding| {
            let mut deviations = results.deviations.iter();
            waivers.of_finding(it).is_none()
                && deviations
                    .any(|root| it.deviation.as_ref().is_some_and(|id| root.stands_for(id)))
        };
        let mut cases = cases.iter().enumerate();
        cases.find_map(|(index, case)| {
            Some((case.findings().find(is_root)?.deviation.clone()?, index))
        })
    }

    /// Writes the sequence as a case file. If that fails, it stops the session and returns `None`.
    fn case_file(&self, sequence: &Sequence, name: &str) -> Option<GeneratedFile> {
        let text = script::case(sequence).to_yaml(&self.judge);
        Some(GeneratedFile {
            path: format!("cases/explored/seed-{}-{name}.yaml", self.seed),
            text: text
                .map_err(|error| self.session.stop(format!("{error:#}")))
                .ok()?,
        })
    }

    /// Runs the sequence as a case. If the case does not load with the suite's shared steps, it
    /// stops the session and returns `None`.
    async fn run_sequence(&mut self, sequence: &Sequence, name: &str) -> Option<SequenceRun> {
        let file = self.case_file(sequence, name)?;
        let case = self.composer.case(&file.path, &file.text);
        let case = case
            .map_err(|error| self.session.stop(format!("{error:#}")))
            .ok()?;
        let result = self.session.run_case(&case).await;
        Some(SequenceRun { file, result })
    }

    /// Searches for the shortest sequence that still shows the deviation, and returns its run.
    /// `call` is the index of the call that showed the deviation, or `None` if the set-up did.
    ///
    /// Returns `None` if the set-up showed the deviation, or if it did not show again.
    async fn shrink_and_run(
        &mut self,
        mut sequence: Sequence,
        call: Option<usize>,
        deviation: &str,
    ) -> Option<SequenceRun> {
        let Some(index) = call else {
            self.session
                .note(format!("{deviation} was seen in the set-up of a sequence."));
            return None;
        };
        sequence.calls.truncate(index + 1);
        let budget = self.shrink_budget;
        let mut last = None;
        let mut diverges = async |candidate: &Sequence| {
            let run = self.run_sequence(candidate, "shrunk").await?;
            let index = script::diverging_call(candidate, &run.result, deviation)?;
            last = Some((run, candidate.calls.len()));
            Some(index)
        };
        let shortest = shrink::shrink(sequence, budget, &mut diverges).await;
        // The shortest sequence is run once more, because its last run may have had calls after the
        // one that diverged.
        diverges(&shortest).await;
        let found = format!("A sequence showed {deviation} at its call {}", index + 1);
        self.session.note(match &last {
            Some((_, calls)) => format!("{found}, and was shrunk to {}.", counted(*calls, "call")),
            None => format!("{found}. It did not do so again, so it was not shrunk."),
        });
        last.map(|(run, _)| run)
    }

    /// Returns the files of a suite that has this case and no other.
    fn suite_of(&self, file: &GeneratedFile) -> Vec<(String, String)> {
        let case = (file.path.as_str(), file.text.as_str());
        let files = self.composer.supporting_files().chain([case]);
        files
            .map(|(path, text)| (path.to_owned(), text.to_owned()))
            .collect()
    }

    /// Adds notes to the results on how much was explored. `agreed` is the number of calls in the
    /// sequences that passed.
    fn note_extent(&self, agreed: usize, is_complete: bool, sequences: usize) {
        let (seed, steps) = (self.seed, self.steps);
        let mut note = format!(
            "Seed {seed}: {agreed} of {} were in sequences that agreed with the model.",
            counted(steps, "call")
        );
        if is_complete {
            let (tried, all) = self.generator.coverage();
            note += &format!(" They tried {tried} of the {all} ways to make three calls in a row.");
        }
        self.session.note(note);
        if sequences > SEQUENCES_KEPT_WHOLE {
            self.session.note(format!(
                "After the first {SEQUENCES_KEPT_WHOLE}, a sequence keeps only the requests that show a deviation or a new warning."
            ));
        }
    }
}

/// Returns the default number of calls for a target. Fails for production, where nothing may be
/// written.
fn default_steps(url: &Url) -> Result<usize> {
    ensure!(
        environment_of(url) != Environment::Production,
        "`explore` writes, and production is for reads only; use the acceptance environment"
    );
    Ok(if is_loopback(url) {
        STEPS_ON_LOOPBACK
    } else {
        STEPS_ELSEWHERE
    })
}

/// Drops the steps of a result that add nothing. It keeps the first step with each failure, the
/// steps with a warning that is not yet in `warned`, and the earlier steps that those contradict.
fn keep_findings(result: &mut CaseResult, warned: &mut HashSet<Option<String>>) {
    let mut failed = HashSet::new();
    let mut is_new = |it: &Finding| match it.severity {
        Severity::Warning => warned.insert(it.deviation.clone()),
        _ => failed.insert((it.deviation.clone(), it.part_of.clone())),
    };
    let has_new_finding =
        |step: &StepResult| step.findings.iter().filter(|it| is_new(it)).count() > 0;
    let is_new_step: Vec<bool> = result.steps.iter().map(has_new_finding).collect();
    let kept = result
        .steps
        .iter()
        .zip(&is_new_step)
        .filter(|(_, has_new_finding)| **has_new_finding);
    let causes: HashSet<_> = kept
        .flat_map(|(step, _)| &step.findings)
        .filter_map(|it| it.after)
        .collect();
    let mut is_new_step = is_new_step.into_iter();
    result.steps.retain(|step| {
        is_new_step.next() == Some(true)
            || step
                .exchanges
                .iter()
                .any(|it| causes.contains(&it.started_at))
    });
    result.steps.shrink_to_fit();
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_brief_beyond_loopback_and_stays_off_production() {
        let steps = |url: &str| default_steps(&url.parse().unwrap()).ok();
        assert_eq!(steps("http://127.0.0.1:8080/consent/v2"), Some(3000));
        assert_eq!(
            steps("https://api-acpt.ehealth.fgov.be/consent/v2"),
            Some(30)
        );
        assert_eq!(steps("https://api.ehealth.fgov.be/consent/v2"), None);
    }
}
