//! Tests the step key `twin`, which sends a request twice at the same moment.

use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::support::{Finished, Reply, Sandbox, Server};

const CASE: &str = "\
title: One of two succeeds
steps:
  - request: { method: POST, path: /things }
    expect: { status: 201 }
    twin: { status: 409 }
";

/// Runs the case against a server that answers neither request until both have come. For a status
/// of 0 the server hangs up.
fn run_against(statuses: [u16; 2]) -> Finished {
    let (both, count) = (Barrier::new(2), AtomicUsize::new(0));
    let server = Server::start(move |_| {
        let status = statuses[count.fetch_add(1, Ordering::Relaxed)];
        both.wait();
        if status == 0 {
            Reply::hang_up()
        } else {
            Reply::status(status)
        }
    });
    let sandbox = Sandbox::new();
    sandbox.write("suite/cases/race.yaml", CASE);
    sandbox.write(
        "consent-check.yaml",
        format!("base_url: {}\nrate: 20", server.url),
    );
    let finished = sandbox.run("run --suite suite");
    assert_eq!(server.received().len(), 2, "{}", finished.output());
    finished
}

#[test]
fn either_request_may_be_the_one_that_succeeds() {
    run_against([201, 409]).exits(0);
    run_against([409, 201]).exits(0);
}

#[test]
fn two_successes_fail_and_so_does_none() {
    run_against([201, 201]).exits(1).says("its twin");
    run_against([409, 409]).exits(1);
}

#[test]
fn with_one_answer_lost_the_other_is_not_judged() {
    run_against([201, 0]).exits(3).says("unknown");
    run_against([0, 409]).exits(3);
}
