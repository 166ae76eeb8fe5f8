//! Turns cases into libtest-mimic tests, selects and runs them, and maps each result to a test
//! outcome.

use std::collections::HashMap;
use std::sync::Arc;

use libtest_mimic::{Arguments, Completion, Conclusion, Failed, Trial};
use parking_lot::Mutex;
use tokio::runtime::Handle;

use super::arguments::RunnerArgs;
use crate::report::terminal;
use crate::results::{
    CaseResult, Evidence, Outcome, Results, Waiver, WaiverStanding, WaiverSubject, Waivers,
};
use crate::runner::Session;
use crate::suite::Case;

/// The results of the tests that have ended.
#[derive(Default)]
pub struct TestResults {
    pub cases: Vec<CaseResult>,
    /// This maps the id of each deviation to the name of the test that printed its full text.
    pub printed_deviations: HashMap<String, String>,
}

/// A test for every case of the suite, and the cases that the runner's arguments select.
pub struct TestCases<'a> {
    pub selected: Vec<&'a Case>,
    session: &'a Session,
    arguments: Arguments,
    trials: Vec<Trial>,
    finished: Arc<Mutex<TestResults>>,
}

impl<'a> TestCases<'a> {
    pub fn select(
        session: &'a Arc<Session>,
        runner_args: &RunnerArgs,
        threads: Option<usize>,
        runtime: &Handle,
    ) -> Self {
        let finished = Arc::default();
        let mut cases: Vec<_> = session.suite().cases.iter().enumerate().collect();
        cases.sort_by_key(|(_, case)| case.rank);
        let trial = |(index, _): &(usize, _)| trial(session, *index, runtime, &finished);
        let trials: Vec<_> = cases.iter().map(trial).collect();
        let arguments = runner_args.to_libtest_arguments(&trials, threads);
        let selected = std::iter::zip(cases, &trials)
            .filter(|(_, trial)| !arguments.is_filtered_out(trial))
            .map(|((_, case), _)| case);
        Self {
            selected: selected.collect(),
            session,
            arguments,
            trials,
            finished,
        }
    }

    /// Returns false if the runner only lists the tests, or runs benchmarks.
    pub fn will_run(&self) -> bool {
        !self.arguments.list && !self.arguments.bench
    }

    pub fn run(mut self) -> (Conclusion, TestResults) {
        let cannot_run = |case: &&Case| self.session.skip_reason(case).is_some();
        if self.will_run() && self.selected.iter().all(cannot_run) {
            // The verdict will be incomplete, so the runner must not say "ok".
            self.replace_selected(|reason| {
                Err(format!("no chosen case can run, and this one {reason}").into())
            });
        }
        let conclusion = libtest_mimic::run(&self.arguments, self.trials);
        (conclusion, std::mem::take(&mut *self.finished.lock()))
    }

    /// Prints why each selected case cannot run, and sends nothing.
    pub fn print_as_ignored(mut self) {
        self.replace_selected(|reason| Ok(Completion::ignored_with(reason)));
        let _ = libtest_mimic::run(&self.arguments, self.trials);
    }

    /// Replaces each selected test by one that sends nothing. Its result comes from `outcome`,
    /// which gets the reason why the case cannot run.
    fn replace_selected(&mut self, outcome: fn(String) -> Result<Completion, Failed>) {
        let (trials, arguments) = (&mut self.trials, &self.arguments);
        trials.retain(|trial| arguments.is_filtered_out(trial));
        for case in &self.selected {
            let reason = self.session.skip_reason(case).unwrap_or_default();
            let trial = Trial::ignorable_test(&case.name, move || outcome(reason));
            trials.push(trial.with_ignored_flag(arguments.ignored));
        }
    }
}

/// Returns the test that runs the case at this index of the suite.
fn trial(
    session: &Arc<Session>,
    index: usize,
    runtime: &Handle,
    finished: &Arc<Mutex<TestResults>>,
) -> Trial {
    let case = &session.suite().cases[index];
    // cargo-nextest shows a test that is skipped at run time as passed, so the test is marked as
    // ignored beforehand.
    let is_ignored = session.skip_reason(case).is_some() && case.checklist.is_none();
    let name = case.name.clone();
    let (session, runtime, finished) = (session.clone(), runtime.clone(), finished.clone());
    let trial = Trial::ignorable_test(name, move || {
        let result = runtime.block_on(session.run_case(&session.suite().cases[index]));
        if let (Outcome::Skipped, Some(_), Some(reason)) =
            (result.outcome, &result.checklist, &result.reason)
        {
            let failure = format!("a case of the checklist may not be skipped, but it {reason}");
            finished.lock().cases.push(result);
            return Err(failure.into());
        }
        let alone = |case| session.results(Evidence::Suite, vec![case]);
        finished
            .lock()
            .add(result, &session.target().waivers, alone)
    });
    trial.with_ignored_flag(is_ignored)
}

impl TestResults {
    /// Adds a case's result, and returns what it means to the test runner. `alone` makes the
    /// results of a run that has only that case.
    pub fn add(
        &mut self,
        case: CaseResult,
        waivers: &[Waiver],
        alone: impl FnOnce(CaseResult) -> Results,
    ) -> Result<Completion, Failed> {
        let completion = completion(
            &case,
            Waivers::current(waivers),
            alone,
            &mut self.printed_deviations,
        );
        self.cases.push(case);
        completion
    }
}

fn completion(
    case: &CaseResult,
    waivers: Waivers<'_>,
    alone: impl FnOnce(CaseResult) -> Results,
    printed_deviations: &mut HashMap<String, String>,
) -> Result<Completion, Failed> {
    for waiver in waivers.all {
        if matches!(&waiver.subject, WaiverSubject::Case(name) if *name == case.name) {
            let standing = match case.outcome {
                _ if waiver.has_expired(waivers.at) => WaiverStanding::Expired.as_str(),
                Outcome::Passed => WaiverStanding::Unneeded.as_str(),
                _ => continue,
            };
            let advice = "remove or renew it in the configuration";
            return Err(format!("its waiver is {standing}; {advice}").into());
        }
    }
    let reason = case.reason.as_deref().unwrap_or_default();
    match case.outcome {
        Outcome::Passed => Ok(Completion::Completed),
        Outcome::Skipped => Ok(Completion::ignored_with(reason)),
        Outcome::Failed | Outcome::Error => {
            let results = alone(case.clone());
            let hides_error = waivers.would_hide_error(case, results.strict);
            match waivers.of_case(case, results.strict) {
                Some(waiver) if !hides_error && waiver.names_case() => {
                    Ok(Completion::ignored_with("failed, and is waived"))
                }
                Some(_) if !hides_error => Ok(Completion::Completed),
                _ => Err(terminal::test_failure(&results, case, printed_deviations).into()),
            }
        }
    }
}
