//! Generated sequences of calls, checked against a model of the consent and its history.
//!
//! Each sequence is written as an ordinary case and run by the engine. So it obeys every rule on
//! test patients, and the case that is saved is the very one that failed.

mod calls;
mod generator;
mod script;
mod shrink;

use std::collections::HashSet;

use anyhow::{Context, Result, ensure};
use url::Url;

use crate::config::{environment_of, is_loopback};
use crate::judge::Judge;
use crate::results::{
    CaseResult, Environment, Evidence, Finding, Outcome, Severity, StepResult, Waivers, counted,
};
use crate::run::{self, Session};
use crate::suite::Composer;
use calls::Sequence;
use generator::Generator;

/// Enough to try every three calls in a row.
const STEPS_ON_LOOPBACK: usize = 3000;
/// Every write stays in a test patient's history for good.
const STEPS_ELSEWHERE: usize = 30;
/// Later sequences keep only the requests with findings, so that the results stay small.
const SEQUENCES_KEPT_WHOLE: usize = 5;

pub struct Explorer<'a> {
    session: &'a Session,
    judge: Judge,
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

/// A sequence as a case file.
#[derive(Clone)]
struct Script {
    path: String,
    text: String,
}

/// One running of a sequence.
struct Trial {
    script: Script,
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
        let judge = Judge::new(&session.suite, session.redactor.clone())?;
        let mut composer = Composer::new(&session.suite.origin, inputs)?;
        // A suite that is no copy of the built-in one shows at once, before anything is sent.
        if let Some(sample) = Generator::new(&session.target, seed).sequence(usize::MAX) {
            let text = script::case(&sample).to_yaml(&judge)?;
            composer.case("cases/explored/sample.yaml", &text).context(
                "`explore` needs the shared steps of the built-in suite; leave out --suite, or start from a copy of it",
            )?;
        }
        let steps = steps.unwrap_or(usual);
        Ok(Self {
            session,
            judge,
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

    /// Goes on until the steps are used up or a sequence gets no answer, then shrinks the first
    /// deviation that is not waived. `advance` is told how many steps each sequence took.
    pub async fn explore(mut self, advance: impl Fn(usize)) -> Exploration {
        let (mut sequences, mut cases) = (Vec::new(), Vec::new());
        let mut warned = HashSet::new();
        let (mut left, mut agreed) = (self.steps, 0);
        while let Some((sequence, mut result)) = self.next_sequence(left, cases.len() + 1).await {
            let calls = sequence.calls.len();
            let is_lost = result.reason.is_some() && result.outcome != Outcome::Skipped;
            agreed += if result.outcome == Outcome::Passed {
                calls
            } else {
                0
            };
            let diverging = self.diverging_calls(&sequence, &result);
            if cases.len() >= SEQUENCES_KEPT_WHOLE && !is_lost {
                keep_findings(&mut result, &mut warned);
            }
            sequences.push((sequence, diverging));
            cases.push(result);
            if is_lost {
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
            let shrunk = self.shrunk(sequence.clone(), call, &deviation).await;
            let script = shrunk.as_ref().map(|it| it.script.clone());
            reproduction = script
                .or_else(|| self.script(sequence, &name))
                .map(|it| self.suite_of(&it));
            cases.extend(shrunk.map(|it| it.result));
        }
        Exploration {
            cases,
            reproduction,
        }
    }

    /// Runs one more sequence of at most `most` calls, as the case with this number.
    pub async fn next_sequence(
        &mut self,
        most: usize,
        number: usize,
    ) -> Option<(Sequence, CaseResult)> {
        let sequence = self.generator.sequence(most)?;
        let trial = self.trial(&sequence, &format!("sequence-{number}")).await?;
        Some((sequence, trial.result))
    }

    /// Each deviation that a call showed, with the index of the first such call.
    fn diverging_calls(&self, sequence: &Sequence, result: &CaseResult) -> Vec<(String, usize)> {
        let ids: HashSet<_> = result
            .findings()
            .filter_map(|it| it.deviation.as_deref())
            .collect();
        let with_call =
            |id: &str| Some((id.to_owned(), script::diverging_call(sequence, result, id)?));
        ids.into_iter().filter_map(with_call).collect()
    }

    /// The id of a finding to shrink, and the index of the first sequence that had it.
    fn first_unwaived(&self, cases: &[CaseResult]) -> Option<(String, usize)> {
        let results = self.session.results(Evidence::Explore, cases.to_vec());
        let waivers = Waivers::current(&results.waivers);
        let is_root = |it: &&Finding| {
            let mut deviations = results.deviations.iter();
            waivers.of_finding(it).is_none()
                && deviations.any(|root| Some(&root.id) == it.deviation.as_ref())
        };
        let mut cases = cases.iter().enumerate();
        cases.find_map(|(index, case)| {
            Some((case.findings().find(is_root)?.deviation.clone()?, index))
        })
    }

    /// `None` stops the session.
    fn script(&self, sequence: &Sequence, name: &str) -> Option<Script> {
        let text = script::case(sequence).to_yaml(&self.judge);
        Some(Script {
            path: format!("cases/explored/seed-{}-{name}.yaml", self.seed),
            text: text
                .map_err(|error| self.session.stop(format!("{error:#}")))
                .ok()?,
        })
    }

    /// `None` stops the session: the suite's shared steps do not fit.
    async fn trial(&mut self, sequence: &Sequence, name: &str) -> Option<Trial> {
        let script = self.script(sequence, name)?;
        let case = self.composer.case(&script.path, &script.text);
        let case = case
            .map_err(|error| self.session.stop(format!("{error:#}")))
            .ok()?;
        let result = self.session.run_case(&case).await;
        Some(Trial { script, result })
    }

    /// The shortest sequence that shows the deviation once more. `call` is where this one showed it.
    async fn shrunk(
        &mut self,
        mut sequence: Sequence,
        call: Option<usize>,
        deviation: &str,
    ) -> Option<Trial> {
        let Some(index) = call else {
            self.session
                .note(format!("{deviation} was seen in the set-up of a sequence."));
            return None;
        };
        sequence.calls.truncate(index + 1);
        let budget = self.shrinking_steps;
        let mut last = None;
        let mut diverges = async |candidate: &Sequence| {
            let trial = self.trial(candidate, "shrunk").await?;
            let index = script::diverging_call(candidate, &trial.result, deviation)?;
            last = Some((trial, candidate.calls.len()));
            Some(index)
        };
        let shortest = shrink::shrink(sequence, budget, &mut diverges).await;
        // Once more, since the last trial may have had calls after the one that diverged.
        diverges(&shortest).await;
        let found = format!("A sequence showed {deviation} at its call {}", index + 1);
        self.session.note(match &last {
            Some((_, calls)) => format!("{found}, and was shrunk to {}.", counted(*calls, "call")),
            None => format!("{found}. It did not do so again, so it was not shrunk."),
        });
        last.map(|(trial, _)| trial)
    }

    fn suite_of(&self, script: &Script) -> Vec<(String, String)> {
        let case = (script.path.as_str(), script.text.as_str());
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
                "After the first {SEQUENCES_KEPT_WHOLE}, a sequence keeps only the requests that show a deviation or a new warning."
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

/// Keeps the first step with each failure, those with a warning that no sequence had, and what they contradict.
fn keep_findings(result: &mut CaseResult, warned: &mut HashSet<Option<String>>) {
    let mut failed = HashSet::new();
    let mut is_new = |it: &Finding| match it.severity {
        Severity::Warning => warned.insert(it.deviation.clone()),
        _ => failed.insert((it.deviation.clone(), it.part_of.clone())),
    };
    let has_news = |step: &StepResult| step.findings.iter().filter(|it| is_new(it)).count() > 0;
    let news: Vec<bool> = result.steps.iter().map(has_news).collect();
    let kept = result
        .steps
        .iter()
        .zip(&news)
        .filter(|(_, has_news)| **has_news);
    let causes: HashSet<_> = kept
        .flat_map(|(step, _)| &step.findings)
        .filter_map(|it| it.after)
        .collect();
    let mut news = news.into_iter();
    result.steps.retain(|step| {
        news.next() == Some(true)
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
        let steps = |url: &str| usual_steps(&url.parse().unwrap()).ok();
        assert_eq!(steps("http://127.0.0.1:8080/consent/v2"), Some(3000));
        assert_eq!(
            steps("https://api-acpt.ehealth.fgov.be/consent/v2"),
            Some(30)
        );
        assert_eq!(steps("https://api.ehealth.fgov.be/consent/v2"), None);
    }
}
