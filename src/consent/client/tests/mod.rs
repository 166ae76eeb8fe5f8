//! Proves the scenarios on software that is broken in one way, and on software with lawful habits.

mod broken;
mod lawful;
mod software;

use std::sync::{Arc, LazyLock};

use super::{ClientRun, Options, in_running_order};
use crate::consent::connected::load_suite;
use crate::consent::simulator::{self, Simulator};
use crate::results::{Results, Standing, Verdict};
use crate::suite::{Inputs, Origin, Suite};
use software::Software;

static SUITE: LazyLock<Arc<Suite>> =
    LazyLock::new(|| load_suite(Origin::BuiltIn, &Inputs::default()).unwrap());

/// Runs the scenarios whose name has `filter`. `CONSENT_CHECK_SEED` tries other values.
fn run(software: &Software, seed: u32, filter: &str) -> Results {
    let offset = std::env::var("CONSENT_CHECK_SEED").map_or(0, |seed| seed.parse().unwrap());
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    let runtime = runtime.worker_threads(1).enable_all().build().unwrap();
    let simulator = runtime.block_on(Simulator::start(simulator::Options::default()));
    let options = Options {
        seed: seed + offset,
        strict: false,
        show_ssins: false,
        tester: Default::default(),
        repeat: Box::new(str::to_owned),
    };
    let mut run = ClientRun::new(software.clone(), simulator.unwrap(), SUITE.clone(), options);
    let scenarios = in_running_order(
        SUITE
            .scenarios
            .iter()
            .filter(|case| case.name.contains(filter)),
    );
    let cases = scenarios
        .into_iter()
        .map(|scenario| run.run(scenario))
        .collect();
    run.results(cases)
}

/// Runs each piece of software with a seed of its own, and fails with all that `check` objects to.
fn check_all<T: Sync>(
    all: &[(&str, T, Software)],
    check: impl Fn(&T, &Results) -> Option<String> + Sync,
) {
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    let check_share = |first| {
        let share = all.iter().zip(1..).skip(first).step_by(threads);
        let objection = |((name, expected, software), seed): (&(&str, T, Software), u32)| {
            let results = run(software, seed, "");
            let found = results.deviations.iter().chain(results.warnings.iter());
            let found: Vec<_> = found
                .map(|found| format!("\n    {}: {}", found.id, found.message))
                .collect();
            let errors = results
                .cases
                .iter()
                .filter(|case| case.outcome == crate::results::Outcome::Error);
            let errors: Vec<_> = errors
                .take(2)
                .map(|case| format!("\n    {}: {:?}", case.name, case.reason))
                .collect();
            Some(format!(
                "{name}: {}{}{}",
                check(expected, &results)?,
                found.concat(),
                errors.concat()
            ))
        };
        share.filter_map(objection).collect::<Vec<_>>()
    };
    let objections: Vec<String> = std::thread::scope(|scope| {
        let shares: Vec<_> = (0..threads)
            .map(|first| scope.spawn(move || check_share(first)))
            .collect();
        shares
            .into_iter()
            .flat_map(|share| share.join().unwrap())
            .collect()
    });
    assert!(objections.is_empty(), "{}", objections.join("\n"));
}

fn with_standing(results: &Results, standing: Standing) -> Vec<&str> {
    let rows = results.matrix.iter().filter(|row| row.standing == standing);
    rows.map(|row| row.requirement.trim_start_matches("client-"))
        .collect()
}

#[test]
fn right_software_verifies_every_requirement_without_a_warning() {
    let results = run(&Software::right(), 0, "");
    assert_eq!(results.verdict, Verdict::Passed);
    assert_eq!(with_standing(&results, Standing::NotVerified), [""; 0]);
    assert_eq!(results.count_warned(), 0);
    let unproven: Vec<_> = results
        .cases
        .iter()
        .filter(|case| !case.unproven.is_empty())
        .collect();
    assert!(
        unproven.is_empty(),
        "{} cannot test what it covers",
        unproven[0].name
    );
}

#[test]
fn each_bug_is_one_deviation_that_blames_the_right_requirements() {
    check_all(&broken::all(), |blamed, results| {
        let mut failed = with_standing(results, Standing::Failed);
        failed.sort_unstable();
        let is_right = results.verdict == Verdict::Failed && results.deviations.len() == 1;
        (!is_right || failed.join(" ") != *blamed)
            .then(|| format!("should fail `{blamed}` once, and fails {failed:?}"))
    });
}

#[test]
fn each_lawful_habit_passes_with_at_most_its_own_warnings() {
    check_all(&lawful::all(), |warned, results| {
        let mut found: Vec<_> = results
            .warnings
            .iter()
            .flat_map(|warning| &warning.requirement)
            .collect();
        found.dedup();
        let found: Vec<_> = found
            .iter()
            .map(|id| id.trim_start_matches("client-"))
            .collect();
        (results.verdict > Verdict::Partial || found.join(" ") != *warned)
            .then(|| format!("is {:?}, and should warn of `{warned}`", results.verdict))
    });
}

#[test]
fn some_software_breaks_each_requirement() {
    let (broken, lawful) = (broken::all(), lawful::all());
    let named: Vec<_> = broken
        .iter()
        .chain(&lawful)
        .flat_map(|(_, ids, _)| ids.split(' '))
        .collect();
    let mut untried: Vec<_> = SUITE
        .requirements
        .iter()
        .filter_map(|known| known.id.strip_prefix("client-"))
        .collect();
    untried.retain(|id| !named.contains(id));
    // This one takes real time, so tests/client/ has it.
    assert_eq!(untried, ["time-out"]);

    let stated = format!(
        "{} broken clients and {} lawful ones",
        broken.len(),
        lawful.len()
    );
    for page in [
        include_str!("../../../../README.md"),
        include_str!("../../../../docs/selftest.md"),
    ] {
        assert!(page.contains(&stated), "the manual should say: {stated}");
    }
}

#[test]
fn two_bugs_are_two_deviations() {
    let software = Software::right().reply(|reply, _| {
        if reply["consent"]["status"] == "REVOKED" {
            reply["consent"]["active"] = true.into();
        }
        if reply["consent"].is_object() {
            reply["consent"]["sign_date"] = "2001-01-01".into();
        }
    });
    let results = run(&software, 0, "consult");
    assert_eq!(
        with_standing(&results, Standing::Failed),
        ["consent-status", "sign-date"]
    );
    assert_eq!(results.deviations.len(), 2);
}

#[test]
fn what_a_reply_leaves_out_is_not_verified() {
    let results = run(&lawful::only_outcomes(), 0, "");
    assert_eq!(
        (results.verdict, results.deviations.len()),
        (Verdict::Partial, 0)
    );
    let unverified = with_standing(&results, Standing::NotVerified).join(" ");
    assert_eq!(
        unverified,
        "consent-status sign-date revoke-date history-entries history-operation history-timestamp history-order history-page-size error-code"
    );
}

#[test]
fn replies_by_rote_never_pass() {
    // These are the right replies of an earlier run, in their order.
    let earlier = run(&Software::right(), 0, "client::dates");
    let steps = earlier.cases.into_iter().flat_map(|case| case.steps);
    let replies: Vec<serde_json::Value> = steps
        .map(|step| step.dialogue.unwrap().reply.unwrap().parse().unwrap())
        .collect();
    let recited = replies.clone();
    let calls_and_recites = Software::right().flow(move |session, call| {
        session.perform(call);
        recited[call.id as usize - 1].clone()
    });
    assert_eq!(
        run(&calls_and_recites, 0, "client::dates").verdict,
        Verdict::Partial
    );
    assert_eq!(
        run(&calls_and_recites, 1, "client::dates").verdict,
        Verdict::Failed
    );

    let only_recites = Software::right().flow(move |_, call| replies[call.id as usize - 1].clone());
    let results = run(&only_recites, 0, "client::dates");
    assert_eq!(
        (results.verdict, results.deviations.len()),
        (Verdict::Incomplete, 0)
    );
}
