//! The `explore` command: generates sequences of calls, and checks their answers against the model
//! of the consent and its history.
//!
//! Each sequence is written as an ordinary case and run by the engine. It therefore obeys every
//! safety rule on test patients, and the case that is saved is exactly the one that failed.

mod generator;
mod sequence;
mod shrink;

use std::collections::HashSet;

use anyhow::{Context, Result, ensure};
use url::Url;

use crate::consent::judge::Judge;
use crate::results::{
    CaseResult, Environment, Evidence, Finding, Outcome, Severity, Waivers, counted,
};
use crate::runner::{self, Session};
use crate::suite::Composer;
use crate::transport::config::{environment_of, is_loopback};
use generator::Generator;
use sequence::Sequence;

/// The default number of calls on loopback. It is enough to try every combination of three calls in
/// a row.
const STEPS_ON_LOOPBACK: usize = 3000;
/// The default number of calls on any other host. It is low because every write stays in a test
/// patient's history for good.
const STEPS_ELSEWHERE: usize = 30;
/// The number of sequences whose every step is kept. Later ones keep only the steps with findings,
/// so that the results stay small.
const SEQUENCES_KEPT_WHOLE: usize = 5;
const SHRUNK: &str = "shrunk";

/// Generates sequences from one seed, runs them, and shrinks the first one that shows a deviation.
pub struct Explorer<'a> {
    session: &'a Session,
    judge: Judge,
    composer: Composer,
    pub generator: Generator<'a>,
    seed: u64,
    /// The number of calls to generate.
    pub steps: usize,
    /// The number of those calls that no sequence has used yet.
    steps_left: usize,
    /// The most calls that shrinking may make on top of `steps`.
    shrink_budget: usize,
}

/// The path and text of each file of a suite whose only case repeats a deviation. That case is the
/// last file.
type Reproduction = Vec<(String, String)>;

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
            let text = sample.to_case().to_yaml(&judge);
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
            steps_left: steps,
            shrink_budget: steps.max(default),
        })
    }

    /// Runs sequences until the steps are used up or a sequence gets no answer, then shrinks the
    /// first deviation that is not waived. `advance` is called for each call of a finished sequence.
    ///
    /// Returns the result of each sequence, followed by that of the shrunk one if there is one.
    pub async fn explore(mut self, advance: impl Fn()) -> (Vec<CaseResult>, Option<Reproduction>) {
        let (mut sequences, mut cases) = (Vec::new(), Vec::new());
        let (mut warned, mut answered, mut agreed) = (HashSet::new(), 0, 0);
        while let Some((sequence, mut result)) = self.next_sequence().await {
            let calls = sequence.calls.len();
            let is_unanswered = result.reason.is_some() && result.outcome != Outcome::Skipped;
            if result.outcome == Outcome::Passed {
                agreed += calls;
            }
            // This needs every step, so it comes before steps are dropped.
            let diverging = sequence.diverging_calls(&result);
            if cases.len() >= SEQUENCES_KEPT_WHOLE && !is_unanswered {
                keep_findings(&mut result, &mut warned);
            }
            sequences.push((sequence, diverging));
            cases.push(result);
            if is_unanswered {
                break;
            }
            answered += calls;
            (0..calls).for_each(|_| advance());
        }
        self.note_extent(agreed, answered == self.steps, cases.len());
        let mut reproduction = None;
        if let Some((deviation, index)) = self.first_unwaived(&cases)
            && let Some((sequence, diverging)) = sequences.get(index)
        {
            let call = diverging.get(&deviation).copied();
            let file = match self.shrink(sequence.clone(), call, &deviation).await {
                Some((shortest, result)) => {
                    cases.push(result);
                    self.case_file(&shortest, SHRUNK)
                }
                None => self.case_file(sequence, &format!("sequence-{}", index + 1)),
            };
            let shared = self.composer.supporting_files();
            let shared = shared.map(|(path, text)| (path.to_owned(), text.to_owned()));
            reproduction = Some(shared.chain([file]).collect());
        }
        (cases, reproduction)
    }

    /// Generates and runs the next sequence. Returns `None` if the steps are used up or the case
    /// could not be built.
    pub async fn next_sequence(&mut self) -> Option<(Sequence, CaseResult)> {
        let sequence = self.generator.sequence(self.steps_left)?;
        self.steps_left -= sequence.calls.len();
        let number = self.generator.generated;
        let result = self.run(&sequence, &format!("sequence-{number}")).await?;
        Some((sequence, result))
    }

    /// Returns the id of the first deviation that is neither waived nor part of another one, and
    /// the index of the first sequence that showed it.
    fn first_unwaived(&self, cases: &[CaseResult]) -> Option<(String, usize)> {
        let results = self.session.results(Evidence::Explore, cases.to_vec());
        let waivers = Waivers::current(&results.waivers);
        for (index, case) in cases.iter().enumerate() {
            for finding in case.findings() {
                if let Some(id) = &finding.deviation
                    && waivers.of_finding(finding).is_none()
                    && results.deviations.iter().any(|root| root.stands_for(id))
                {
                    return Some((id.clone(), index));
                }
            }
        }
        None
    }

    /// Returns the path and the text of the sequence's case file.
    fn case_file(&self, sequence: &Sequence, name: &str) -> (String, String) {
        let path = format!("cases/explored/seed-{}-{name}.yaml", self.seed);
        (path, sequence.to_case().to_yaml(&self.judge))
    }

    /// Runs the sequence as a case. If the case does not load with the suite's shared steps, it
    /// stops the session and returns `None`.
    async fn run(&mut self, sequence: &Sequence, name: &str) -> Option<CaseResult> {
        let (path, text) = self.case_file(sequence, name);
        match self.composer.case(&path, &text) {
            Ok(case) => Some(self.session.run_case(&case).await),
            Err(error) => {
                self.session.stop(format!("{error:#}"));
                None
            }
        }
    }

    /// Returns the shortest sequence that still shows the deviation, with its result. `call` is the
    /// index of the call that showed the deviation, or `None` if the set-up did.
    ///
    /// Returns `None` if the set-up showed the deviation, or if it did not show again.
    async fn shrink(
        &mut self,
        mut sequence: Sequence,
        call: Option<usize>,
        deviation: &str,
    ) -> Option<(Sequence, CaseResult)> {
        let (session, budget) = (self.session, self.shrink_budget);
        let Some(index) = call else {
            session.note(format!("{deviation} was seen in the set-up of a sequence."));
            return None;
        };
        sequence.calls.truncate(index + 1);
        let mut last = None;
        let mut diverges = async |candidate: &Sequence| {
            let result = self.run(candidate, SHRUNK).await?;
            let index = *candidate.diverging_calls(&result).get(deviation)?;
            last = Some((candidate.clone(), result));
            Some(index)
        };
        let shortest = shrink::shrink(sequence, budget, &mut diverges).await;
        // The shortest sequence is run once more, because its last run may have had calls after the
        // one that diverged.
        diverges(&shortest).await;
        let found = format!("A sequence showed {deviation} at its call {}", index + 1);
        session.note(match last.as_ref().map(|(last, _)| last.calls.len()) {
            Some(calls) => format!("{found}, and was shrunk to {}.", counted(calls, "call")),
            None => format!("{found}. It did not do so again, so it was not shrunk."),
        });
        last
    }

    /// Adds notes to the results on how much was explored. `agreed` is the number of calls in the
    /// sequences that passed.
    fn note_extent(&self, agreed: usize, is_complete: bool, sequences: usize) {
        let (seed, calls) = (self.seed, counted(self.steps, "call"));
        let mut note = format!(
            "Seed {seed}: {agreed} of {calls} were in sequences that agreed with the model."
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
    if is_loopback(url) {
        return Ok(STEPS_ON_LOOPBACK);
    }
    Ok(STEPS_ELSEWHERE)
}

/// Drops the steps of a result that add nothing. It keeps the first step with each failure, the
/// steps with a warning that is not yet in `warned`, and the earlier steps that those contradict.
fn keep_findings(result: &mut CaseResult, warned: &mut HashSet<Option<String>>) {
    let mut failed = HashSet::new();
    let mut is_new = |finding: &&Finding| match finding.severity {
        Severity::Warning => warned.insert(finding.deviation.clone()),
        _ => failed.insert((finding.deviation.clone(), finding.part_of.clone())),
    };
    let (mut has_news, mut causes) = (Vec::new(), HashSet::new());
    for step in &result.steps {
        // `count` and not `any`, so that each of the step's findings is marked as seen.
        let is_kept = step.findings.iter().filter(&mut is_new).count() > 0;
        if is_kept {
            causes.extend(step.findings.iter().filter_map(|finding| finding.after));
        }
        has_news.push(is_kept);
    }
    let mut has_news = has_news.into_iter();
    result.steps.retain(|step| {
        let mut starts = step.exchanges.iter().map(|exchange| exchange.started_at);
        has_news.next() == Some(true) || starts.any(|start| causes.contains(&start))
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
