//! A deployment and a rate limit are waited out, and the patients end as they began.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use crate::support::{Received, Reply};
use crate::{
    ALL_BUT_PROFESSIONAL, CITIZEN, Environment, at_many_points, is_citizens_write, listed,
};

/// A gateway that answers `down` for `length`, from the request with the number `start`.
fn with_outage(
    actors: &[&str],
    start: usize,
    length: Duration,
    down: fn() -> Reply,
) -> Environment {
    let began = OnceLock::new();
    Environment::new(
        "--fault shortest-histories",
        actors,
        move |number, request, backend| {
            if number >= start && began.get_or_init(Instant::now).elapsed() < length {
                return down();
            }
            backend.forward(request)
        },
    )
}

#[test]
fn an_outage_of_any_kind_is_waited_out() {
    let kinds: [fn() -> Reply; 5] = [
        || Reply::status(500),
        || Reply::status(502),
        || Reply::status(503),
        || Reply::status(504),
        Reply::hang_up,
    ];
    at_many_points(340, |point| {
        let down = kinds[point % kinds.len()];
        let environment = with_outage(
            ALL_BUT_PROFESSIONAL,
            point + 10,
            Duration::from_secs(4),
            down,
        );
        let (run, results) = environment.run("--settling-time 300ms");
        run.exits(0)
            .says("The service is unavailable. Waiting up to")
            .says("The service is back.");
        assert!(listed(&results, "incidents", "kind").contains(&"outage"));
        assert!(environment.backend.is_active("citizen"), "{point}");
    });
}

#[test]
fn a_write_that_an_outage_swallows_is_tried_again_only_after_a_read() {
    for is_carried_out in [false, true] {
        let began = OnceLock::new();
        let environment = Environment::new("", CITIZEN, move |_, request, backend| {
            if is_citizens_write(request) && began.set(Instant::now()).is_ok() && is_carried_out {
                backend.forward(request);
            }
            match began.get() {
                Some(began) if began.elapsed() < Duration::from_secs(2) => Reply::hang_up(),
                _ => backend.forward(request),
            }
        });
        environment
            .run("--exact consents::revoke --settling-time 100ms")
            .0
            .exits(0);
        let received = environment.gateway.received();
        assert!(
            received
                .windows(2)
                .all(|pair| !pair.iter().all(is_citizens_write))
        );
        assert!(environment.backend.is_active("citizen"));
    }
}

#[test]
fn an_outage_that_lasts_blames_nothing_and_names_the_patient() {
    let environment = with_outage(CITIZEN, 4, Duration::MAX, || Reply::status(500));
    let (run, results) = environment.run("--exact consents::revoke --outage-time 1s");
    run.exits(3)
        .says("raise `outage_time`")
        .says("the patient of `citizen` may not be as found (\"GIVEN\")");
    assert_eq!(listed(&results, "deviations", "id"), [""; 0]);
}

#[test]
fn all_requests_wait_for_retry_after_and_a_refused_write_is_sent_again() {
    let (refused, times) = (OnceLock::new(), Arc::new(Mutex::new(Vec::new())));
    let seen = times.clone();
    let environment = Environment::new("", ALL_BUT_PROFESSIONAL, move |_, request, backend| {
        if is_citizens_write(request) && refused.set(Instant::now()).is_ok() {
            // The service's clock is years behind, and only the difference counts.
            let reply = Reply::status(429).with("date", "Sun, 06 Nov 2022 08:49:30 GMT");
            return reply.with("retry-after", "Sun Nov  6 08:49:33 2022");
        }
        seen.lock()
            .unwrap()
            .extend(refused.get().map(Instant::elapsed));
        backend.forward(request)
    });
    environment.run("consents::").0.exits(0).says("Waiting 3 s");
    // The three other jobs may each send what was on its way when the refusal came.
    let times = times.lock().unwrap();
    assert!(
        times.iter().filter(|time| time.as_secs() < 3).count() <= 12,
        "{times:?}"
    );
}

/// A gateway that refuses the first POST, which restores the patient of `consents::revoke`.
fn refusing_to_restore(retry_after: &'static str) -> Environment {
    let has_refused = AtomicBool::new(false);
    Environment::new("", CITIZEN, move |_, request: &Received, backend| {
        if request.method == "POST" && !has_refused.swap(true, SeqCst) {
            return Reply::status(429).with("retry-after", retry_after);
        }
        backend.forward(request)
    })
}

#[test]
fn a_restoring_write_outlasts_a_rate_limit() {
    let environment = refusing_to_restore("1");
    environment.run("--exact consents::revoke").0.exits(0);
    assert!(environment.backend.is_active("citizen"));
}

#[test]
fn after_a_pause_that_is_too_long_nothing_more_is_sent() {
    let environment = refusing_to_restore("3600");
    let (run, _) = environment.run("--exact consents::revoke");
    run.exits(3)
        .says("a pause of 3600 s")
        .says("Not restored: the patient of `citizen`");
    assert_eq!(environment.gateway.received().pop().unwrap().method, "POST");
}

#[test]
fn a_lost_write_for_a_patient_whom_nobody_can_restore_is_cleared_by_a_read() {
    let writes = AtomicUsize::new(0);
    let actors = &["citizen", "newcomer"];
    let environment = Environment::new("", actors, move |_, request, backend| {
        if request.method == "DELETE" && writes.fetch_add(1, SeqCst) < 2 {
            return Reply::status(503);
        }
        if request.method == "GET" && writes.load(SeqCst) == 1 {
            writes.fetch_add(1, SeqCst);
            return Reply::status(503);
        }
        backend.forward(request)
    });
    let (run, _) = environment.run("consents::newcomer-revoke --settling-time 100ms");
    run.exits(0).says("an outage").never_says("Not restored");
}
