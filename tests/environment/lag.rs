//! Reads that are behind for a while pass. Reads that stay behind, or go back, do not.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::support::{Reply, SSIN};
use crate::{CITIZEN, Environment, listed};

/// A gateway whose reads of these resources show the citizen as they were `lag` ago.
fn lagging(serve_options: &str, resources: &'static [&str], lag: Duration) -> Environment {
    lagging_if(serve_options, resources, lag, |_| true)
}

/// The same, for only the requests whose number `is_slow` picks.
fn lagging_if(
    serve_options: &str,
    resources: &'static [&str],
    lag: Duration,
    is_slow: fn(usize) -> bool,
) -> Environment {
    type Snapshot = (Option<Instant>, Vec<(u16, Vec<u8>)>);
    let past = Mutex::new(Vec::<Snapshot>::new());
    Environment::new(serve_options, CITIZEN, move |number, request, backend| {
        let mut past = past.lock().unwrap();
        let snapshot = || {
            resources
                .iter()
                .map(|path| backend.call("citizen", "GET", path))
                .collect()
        };
        if past.is_empty() {
            past.push((None, snapshot()));
        }
        let reply = backend.forward(request);
        if request.method != "GET" {
            past.push((Some(Instant::now()), snapshot()));
        }
        let read = resources
            .iter()
            .position(|resource| request.target == format!("/consent/v2/{resource}/{SSIN}"));
        match (read, &reply) {
            (
                Some(index),
                Reply::Whole {
                    status: 200 | 404, ..
                },
            ) if request.method == "GET" && is_slow(number) => {
                let shown = past
                    .iter()
                    .rfind(|(at, _)| at.is_none_or(|time| time.elapsed() >= lag));
                let (status, body) = shown.unwrap().1[index].clone();
                Reply::bytes(status, body).with("content-type", "application/json")
            }
            _ => reply,
        }
    })
}

#[test]
fn a_change_that_shows_late_passes_with_one_warning_that_states_the_delay() {
    let lags: [(&str, &[&str]); 4] = [
        ("", &["consents"]),
        ("", &["histories"]),
        ("", &["consents", "histories"]),
        (
            "--fault citizen-never-consented",
            &["consents", "histories"],
        ),
    ];
    std::thread::scope(|scope| {
        for (options, resources) in lags {
            scope.spawn(move || {
                let environment = lagging(options, resources, Duration::from_millis(400));
                let (run, results) = environment.run("consents::");
                run.exits(0).says("warning: a change showed only after ");
                assert_eq!(listed(&results, "warnings", "id"), ["incident/any/delay"]);
                assert_eq!(environment.backend.is_active("citizen"), options.is_empty());
            });
        }
    });
}

#[test]
fn a_server_that_lags_behind_the_others_gives_a_warning_if_it_catches_up_in_time() {
    let turns: [fn(usize) -> bool; 3] = [
        |number| number % 2 == 0,
        |number| number % 2 == 1,
        |number| number % 3 == 2,
    ];
    std::thread::scope(|scope| {
        for is_slow in turns {
            scope.spawn(move || {
                let lag = Duration::from_millis(400);
                let environment = lagging_if("", &["consents", "histories"], lag, is_slow);
                let (run, results) = environment.run("consents:: --settling-time 2s");
                run.exits(0);
                assert_eq!(listed(&results, "warnings", "id"), ["incident/any/delay"]);
                assert!(environment.backend.is_active("citizen"));
            });
        }
    });
}

#[test]
fn a_change_that_shows_after_the_settling_time_fails_and_is_still_undone() {
    let environment = lagging("", &["consents", "histories"], Duration::from_secs(3600));
    environment.configure(|config| config["settling_time"] = "200ms".into());
    environment.run("--exact consents::revoke").0.exits(1);
    assert!(environment.backend.is_active("citizen"));
}

#[test]
fn a_known_delay_does_not_hide_a_refused_write_that_takes_effect() {
    let lag = Duration::from_millis(300);
    let environment = lagging(
        "--fault opposite-start-states --fault declare-unauthorized-but-done",
        &["consents", "histories"],
        lag,
    );
    let (run, results) = environment.run("--tag recommended --tag security -j 1");
    run.exits(1);
    assert_eq!(
        listed(&results, "deviations", "id"),
        ["error-no-effect/declare/changed-after-bad-token"]
    );
    assert!(!environment.backend.is_active("citizen"));
}

#[test]
fn a_slow_server_gets_the_settling_time_to_show_an_unexpected_change_too() {
    let environment = Environment::new("--fault declare-active-refused-but-recorded", CITIZEN, {
        let past = Mutex::new((None, 0));
        // The third history after each write is the one from before it. That is the first read of
        // the next try.
        move |_, request, backend| {
            let (before, reads) = &mut *past.lock().unwrap();
            if request.method != "GET" {
                (*before, *reads) = (Some(backend.call("citizen", "GET", "histories")), 0);
            } else if request.target.ends_with(&format!("histories/{SSIN}")) {
                *reads += 1;
                if let Some((status, body)) = before.take_if(|_| *reads == 3) {
                    return Reply::bytes(status, body).with("content-type", "application/json");
                }
            }
            backend.forward(request)
        }
    });
    let (run, results) = environment.run("--exact consents::as-found::citizen --settling-time 3s");
    run.exits(1)
        .says("warning: a change showed only after ")
        .never_says("seems to be shared");
    assert_eq!(
        listed(&results, "deviations", "id"),
        ["error-no-effect/declare/recorded-after-already-exists"]
    );
}

#[test]
fn a_deviation_is_waited_for_only_until_it_is_established() {
    let environment = Environment::plain("--fault declare-not-recorded", CITIZEN);
    let (run, results) = environment.run("--settling-time 1s");
    run.exits(1)
        .says("history-entry-per-change/declare/missing-entry");
    let cases = results["cases"].as_array().unwrap().iter();
    let steps = cases.flat_map(|case| case["steps"].as_array().unwrap());
    let lengths = steps.map(|step| step["exchanges"].as_array().unwrap().len());
    // The second wait is in the first case that has no earlier history to compare with.
    assert!((1..=2).contains(&lengths.filter(|count| *count > 8).count()));
}

#[test]
fn a_stale_node_a_cache_and_a_read_that_goes_back_all_fail() {
    for (fault, id) in [
        (
            "consult-stale-node",
            "consult-given/consult/given-goes-back",
        ),
        ("consult-goes-back", "consult-given/consult/given-goes-back"),
        (
            "history-stale-node",
            "history-entry-per-change/history/history-goes-back",
        ),
        (
            "consult-frozen",
            "consult-revoked/consult/revoked-shown-as-given",
        ),
    ] {
        let environment = Environment::plain(&format!("--fault {fault}"), CITIZEN);
        let (run, results) = environment.run("consents:: --settling-time 300ms");
        run.exits(1);
        assert!(
            listed(&results, "deviations", "id").contains(&id),
            "{}",
            run.output()
        );
    }
}
