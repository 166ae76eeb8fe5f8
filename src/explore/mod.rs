//! Generated sequences of calls, checked against a model of the consent and its history.
//!
//! Each sequence is written as an ordinary case and run by the engine. So it obeys every rule on
//! test patients, and the case that is saved is the very one that failed.

mod calls;
mod generator;
mod model;
mod shrink;

use std::collections::HashSet;

use anyhow::{Context, Result, ensure};
use url::Url;

use crate::config::{environment_of, is_loopback};
use crate::results::{CaseResult, Environment, Outcome, counted};
use crate::run::{self, Session};
use crate::suite::Composer;
use calls::Sequence;
use generator::Generator;
use model::Covers;

/// Enough to try every three calls in a row.
const STEPS_ON_LOOPBACK: usize = 3000;
/// Every write stays in a test patient's history for good.
const STEPS_ELSEWHERE: usize = 30;
/// Later sequences that pass keep no requests, so that the results stay small.
const SEQUENCES_KEPT_WHOLE: usize = 5;

pub struct Explorer<'a> {
    session: &'a Session,
    composer: Composer,
    generator: Generator<'a>,
    seed: u64,
    steps: usize,
    shrinking_steps: usize,
}

pub struct Exploration {
    pub cases: Vec<CaseResult>,
    /// A suite of one case that shows the divergence: each file's path and text.
    pub reproduction: Option<Vec<(String, String)>>,
}

/// One running of a sequence.
struct Trial {
    path: String,
    text: String,
    result: CaseResult,
}

impl<'a> Explorer<'a> {
    /// Sends nothing. An error is one of configuration.
    pub fn new(session: &'a Session, seed: u64, steps: Option<usize>) -> Result<Self> {
        let usual = usual_steps(session.target.base_url.url())?;
        let generator = Generator::new(&session.target, seed);
        ensure!(
            !generator.actors().is_empty(),
            "there is no patient to explore; add `citizen` under `actors` in the configuration"
        );
        let inputs = run::inputs(&session.target);
        let shared = include_str!("steps.yaml");
        let mut composer =
            Composer::new(&session.suite.origin, inputs, "cases/_explore.yaml", shared)?;
        // A suite that is no copy of the built-in one shows at once, before anything is sent.
        if let Some(sample) = Generator::new(&session.target, seed).sequence(usize::MAX) {
            let text = model::script(&sample, "A sample", Covers::EveryCall);
            composer.case("cases/explored/sample.yaml", &text).context(
                "`explore` needs the shared steps of the built-in suite; leave out --suite, or start from a copy of it",
            )?;
        }
        let steps = steps.unwrap_or(usual);
        Ok(Self {
            session,
            composer,
            generator,
            seed,
            steps,
            shrinking_steps: steps.max(usual),
        })
    }

    pub fn actors(&self) -> Vec<&'static str> {
        self.generator.actors()
    }

    pub fn steps(&self) -> usize {
        self.steps
    }

    /// Goes on until the steps are used up, or a sequence diverges or gets no answer.
    /// `advance` is told how many steps each sequence took.
    pub async fn explore(mut self, advance: impl Fn(usize)) -> Exploration {
        let (mut cases, mut reproduction) = (Vec::new(), None);
        let mut warned = HashSet::new();
        let (mut left, mut agreed) = (self.steps, 0);
        while let Some(sequence) = self.generator.sequence(left) {
            let (number, calls) = (cases.len() + 1, sequence.calls.len());
            let name = format!("sequence-{number}");
            let Some(mut trial) = self.trial(&sequence, &name, Covers::EveryCall).await else {
                break;
            };
            match trial.result.outcome {
                Outcome::Failed => {
                    trial = self.shrunk(sequence, trial).await;
                    reproduction = Some(self.suite_of(&trial));
                }
                Outcome::Passed => {
                    agreed += calls;
                    if number > SEQUENCES_KEPT_WHOLE {
                        keep_new_warnings(&mut trial.result, &mut warned);
                    }
                }
                Outcome::Skipped | Outcome::Error => {}
            }
            let goes_on = matches!(trial.result.outcome, Outcome::Passed | Outcome::Skipped);
            cases.push(trial.result);
            if !goes_on {
                break;
            }
            left -= calls;
            advance(calls);
        }
        self.note_extent(agreed, left == 0, cases.len());
        Exploration {
            cases,
            reproduction,
        }
    }

    /// `None` stops the session: the suite's shared steps do not fit.
    async fn trial(&mut self, sequence: &Sequence, name: &str, covers: Covers) -> Option<Trial> {
        let (calls, actor) = (counted(sequence.calls.len(), "call"), sequence.actor);
        let title = format!("The answers to {calls} as {actor} agree with the model");
        let text = model::script(sequence, &title, covers);
        let path = format!("cases/explored/seed-{}-{name}.yaml", self.seed);
        let case = self.composer.case(&path, &text);
        let case = case
            .map_err(|error| self.session.stop(format!("{error:#}")))
            .ok()?;
        let result = self.session.run_case(&case).await;
        Some(Trial { path, text, result })
    }

    /// The shortest sequence that diverges once more, or else the first trial.
    async fn shrunk(&mut self, mut sequence: Sequence, first: Trial) -> Trial {
        let Some(index) = model::diverging_call(&sequence, &first.result) else {
            self.session
                .note("The divergence is in the set-up of a sequence.".into());
            return first;
        };
        sequence.calls.truncate(index + 1);
        let budget = self.shrinking_steps;
        let mut last = None;
        let mut diverges = async |candidate: &Sequence| {
            let trial = self.trial(candidate, "shrunk", Covers::LastCall).await?;
            let index = model::diverging_call(candidate, &trial.result)?;
            last = Some((trial, candidate.calls.len()));
            Some(index)
        };
        let shortest = shrink::shrink(sequence, budget, &mut diverges).await;
        // Once more, since the last trial may have had calls after the one that diverged.
        diverges(&shortest).await;
        let found = format!("A sequence diverged at its call {}", index + 1);
        let Some((trial, calls)) = last else {
            self.session.note(format!(
                "{found}. It did not diverge there again, so it was not shrunk."
            ));
            return first;
        };
        self.session.note(format!(
            "{found}, and was shrunk to {}.",
            counted(calls, "call")
        ));
        trial
    }

    fn suite_of(&self, trial: &Trial) -> Vec<(String, String)> {
        let case = (trial.path.as_str(), trial.text.as_str());
        let files = self.composer.surroundings().chain([case]);
        files
            .map(|(path, text)| (path.to_owned(), text.to_owned()))
            .collect()
    }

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
                "After the first {SEQUENCES_KEPT_WHOLE}, a sequence that passes keeps only the requests with a new warning."
            ));
        }
    }
}

fn usual_steps(url: &Url) -> Result<usize> {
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

fn keep_new_warnings(result: &mut CaseResult, warned: &mut HashSet<String>) {
    result.steps.retain(|step| {
        let messages = step.findings.iter().map(|it| it.message.clone());
        messages
            .filter(|message| warned.insert(message.clone()))
            .count()
            > 0
    });
    result.steps.shrink_to_fit();
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_brief_beyond_loopback_and_stays_off_production() {
        let steps = |url: &str| usual_steps(&url.parse().unwrap()).ok();
        assert_eq!(steps("http://127.0.0.1:8080/consent/v2"), Some(3000));
        assert_eq!(
            steps("https://api-acpt.ehealth.fgov.be/consent/v2"),
            Some(30)
        );
        assert_eq!(steps("https://api.ehealth.fgov.be/consent/v2"), None);
    }
}
