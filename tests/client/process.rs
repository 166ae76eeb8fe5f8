//! Tests what becomes of an adapter that has a mistake, crashes, hangs or starts other processes.

use std::net::TcpStream;
use std::time::Duration;

use crate::support::Sandbox;
use crate::{client, requirements, tests};

tests![
    a_mistake_in_the_adapter_is_named_blames_nobody_and_never_passes,
    a_reply_that_is_not_flushed_is_told_from_a_hang,
    a_reply_with_another_id_is_told_from_a_hang,
    a_crash_fails_its_scenario_and_the_adapter_starts_again,
    a_hang_fails_its_scenario_and_the_adapter_starts_again,
    software_without_a_time_out_gets_a_warning,
    other_lines_are_the_log_and_are_masked,
    no_process_is_left_behind,
];

fn never_passes(mode: &str, message: &str) {
    let sandbox = Sandbox::new();
    client(&sandbox, "", mode)
        .exits(3)
        .says(message)
        .says("Verdict: incomplete");
    assert_eq!(requirements(&sandbox, "failed"), [""; 0], "{mode}");
}

fn a_mistake_in_the_adapter_is_named_blames_nobody_and_never_passes() {
    never_passes("dies-at-once", "log: cannot find the module `ours`");
    never_passes("never-calls", "no request has reached the simulator");
    never_passes("malformed", "`outcome` must be one of");
    never_passes("ends-early", "the adapter ended after a reply");
    let sandbox = Sandbox::new();
    sandbox
        .run("client -- no-such-program")
        .exits(2)
        .says("cannot start the adapter `no-such-program`");
}

fn a_reply_that_is_not_flushed_is_told_from_a_hang() {
    let run = client(&Sandbox::new(), "client::consult", "no-flush");
    run.exits(3).says("must flush its output");
}

fn a_reply_with_another_id_is_told_from_a_hang() {
    let run = client(&Sandbox::new(), "client::consult", "wrong-id");
    run.exits(3).says("with the call's `id` as a number");
}

fn fails_once(mode: &str, id: &str) {
    let sandbox = Sandbox::new();
    let run = client(&sandbox, "client::consult", mode);
    run.exits(1).says(id).says("5 cases: 4 passed, 1 failed");
    assert_eq!(requirements(&sandbox, "failed"), ["client-always-result"]);
}

fn a_crash_fails_its_scenario_and_the_adapter_starts_again() {
    fails_once("crashes", "client-always-result/any/crash");
}

fn a_hang_fails_its_scenario_and_the_adapter_starts_again() {
    fails_once("hangs", "client-always-result/any/hang");
}

fn software_without_a_time_out_gets_a_warning() {
    let run = client(&Sandbox::new(), "silent-read::consult", "no-time-out");
    run.exits(0).says("client-time-out/any/waits");
}

fn other_lines_are_the_log_and_are_masked() {
    let sandbox = Sandbox::new();
    client(&sandbox, "client::consult::given", "logs").exits(0);
    let results = sandbox.json("out/results.json");
    let log = &results["cases"][0]["steps"][0]["dialogue"]["log"];
    assert_eq!(
        log[0],
        "\u{1b}[2J calling for \"[ssin:usual]\" with \"[secret]\" in Ok(\"Europe/Brussels\")"
    );
    assert_eq!(log.as_array().unwrap().len(), 3);
    assert!(!sandbox.read("out/results.json").contains("eyJ"));
}

/// A killed process may take a moment to close its port. A living one keeps it for two minutes.
fn assert_child_ends(sandbox: &Sandbox) {
    let address = sandbox.read("child.address");
    let is_gone = |_| {
        std::thread::sleep(Duration::from_millis(100));
        TcpStream::connect(&address).is_err()
    };
    assert!((0..100).any(is_gone));
}

fn no_process_is_left_behind() {
    let sandbox = Sandbox::new();
    client(&sandbox, "client::consult", "has-child").exits(0);
    assert_child_ends(&sandbox);

    #[cfg(unix)]
    for signal in ["INT", "TERM"] {
        let sandbox = Sandbox::new();
        let mut command = crate::command(&sandbox, "client::consult", "has-child-and-waits");
        let mut running = crate::support::Running::of(&mut command);
        running.wait_for("client::consult::given");
        running.signal(signal);
        running.finish().exits(3).says("it was interrupted");
        assert_eq!(sandbox.json("out/results.json")["verdict"], "incomplete");
        assert_child_ends(&sandbox);
    }
}
