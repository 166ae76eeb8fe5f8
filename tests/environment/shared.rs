//! Another tester changes the patient, and a fault that looks the same still fails.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use crate::support::{Received, Reply};
use crate::{ALL_BUT_PROFESSIONAL, Backend, CITIZEN, Environment, at_many_points, listed};

/// A gateway behind which another tester changes `actor`'s consent as often as `changes` says,
/// before the request with that number.
fn shared(
    serve_options: &str,
    actors: &[&str],
    actor: &'static str,
    changes: impl Fn(usize) -> usize + Send + Sync + 'static,
) -> Environment {
    // The other tester reads and then writes, and no call of the run may come in between.
    let turn = Mutex::new(());
    Environment::new(serve_options, actors, move |number, request, backend| {
        let _turn = turn.lock().unwrap();
        (0..changes(number)).for_each(|_| backend.flip(actor));
        backend.forward(request)
    })
}

fn assert_is_shared(environment: &Environment, arguments: &str) {
    let (run, results) = environment.run(&format!("--settling-time 100ms {arguments}"));
    run.exits(3)
        .says("the patient of `citizen` seems to be shared");
    assert_eq!(
        listed(&results, "deviations", "id"),
        [""; 0],
        "{}",
        run.output()
    );
}

#[test]
fn one_change_makes_the_run_incomplete_and_blames_nothing() {
    at_many_points(355, |point| {
        let actor = ALL_BUT_PROFESSIONAL[point % 3];
        let environment = shared(
            "--fault shortest-histories",
            ALL_BUT_PROFESSIONAL,
            actor,
            move |number| (number == point).into(),
        );
        let (run, results) = environment.run("--settling-time 300ms --strict");
        assert_eq!(
            listed(&results, "deviations", "id"),
            [""; 0],
            "{point}: {}",
            run.output()
        );
        // A change before the patient is first read is just how the run finds them.
        if run.code != Some(0) {
            run.exits(3)
                .says(&format!("the patient of `{actor}` seems to be shared"));
        }
    });
}

#[test]
fn several_changes_and_a_change_there_and_back_blame_nothing() {
    at_many_points(150, |point| {
        let start = point + 6;
        let turns = [start, start + 1 + point % 9, start + 12 + point % 7];
        let apart = shared("", CITIZEN, "citizen", move |number| {
            turns.contains(&number).into()
        });
        assert_is_shared(&apart, "");
        let there_and_back = shared("", CITIZEN, "citizen", move |number| {
            2 * usize::from(number == start)
        });
        assert_is_shared(&there_and_back, "");
    });
}

#[test]
fn a_tester_who_never_stops_blames_nothing() {
    for period in [7, 12, 25] {
        let environment = shared("", CITIZEN, "citizen", move |number| {
            (number % period == period - 1).into()
        });
        assert_is_shared(&environment, "");
    }
}

/// Returns a gateway behind which the consent changes after each of the first `times` 409s.
fn after_conflicts(times: usize) -> impl Fn(usize, &Received, &Backend) -> Reply {
    let conflicts = AtomicUsize::new(0);
    move |_, request, backend| {
        let reply = backend.forward(request);
        if matches!(reply, Reply::Whole { status: 409, .. })
            && conflicts.fetch_add(1, SeqCst) < times
        {
            backend.flip("citizen");
        }
        reply
    }
}

#[test]
fn the_same_change_at_the_same_step_is_chance_three_times_and_a_fault_if_it_always_comes() {
    assert_is_shared(
        &Environment::new("", CITIZEN, after_conflicts(3)),
        "declare-twice",
    );
    let environment = Environment::new("", CITIZEN, after_conflicts(usize::MAX));
    let (run, results) = environment.run("declare-twice --settling-time 100ms");
    run.exits(1).never_says("shared");
    let expected = ["error-no-effect/declare/changed-after-already-exists"];
    assert_eq!(listed(&results, "deviations", "id"), expected);
}

#[test]
fn another_tester_does_not_hide_a_fault() {
    let fault = "--fault revoke-revoked-refused-but-recorded";
    let environment = shared(fault, CITIZEN, "citizen", |number| {
        [8, 100].contains(&number).into()
    });
    let (run, results) = environment.run("--settling-time 100ms");
    run.exits(1);
    let expected = ["error-no-effect/revoke/recorded-after-already-revoked"];
    assert_eq!(listed(&results, "deviations", "id"), expected);
}
