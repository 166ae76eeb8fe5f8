//! Test patients end as they began, and nobody else is written to.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use crate::support::{OTHER_SSIN, Received, Reply, SSIN, Sandbox, Server};
use crate::{Served, WRITE, answering, run_on, with_case};

/// The simulator behind a server that can spoil its answers. The configuration names that server.
fn behind(
    sandbox: &Sandbox,
    spoil: impl Fn(&Received, Reply) -> Reply + Send + Sync + 'static,
) -> (Served, Server) {
    let served = Served::start(sandbox, "");
    let url = served.base_url.clone();
    let front = Server::start(move |request| spoil(request, request.forward(&url)));
    sandbox.write(
        "consent-check.yaml",
        served
            .config
            .replace(&served.base_url, &format!("{}/consent/v2", front.url)),
    );
    (served, front)
}

#[test]
fn a_write_for_anyone_but_the_cases_own_test_patients_is_not_sent() {
    let config = format!(
        "actors: {{ citizen: {{ patient: {SSIN}, token: {{ value: t }} }}, newcomer: {{ patient: 75060898009, token: {{ value: t }} }} }}"
    );
    for (actor, ssin, cause) in [
        ("citizen", OTHER_SSIN, "not a configured test patient"),
        ("citizen", "75060898009", "needs: newcomer"),
        (
            "newcomer",
            "75060898009",
            "POST is never sent for the patient of `newcomer`",
        ),
    ] {
        let server = answering("{}");
        let sandbox =
            with_case(WRITE.replace("/x", &format!("/consents/{ssin}")) + "\nas: " + actor);
        run_on(sandbox.write("consent-check.yaml", &config), &server, "")
            .exits(3)
            .says(cause);
        assert!(server.received().is_empty());
    }
    let sandbox = Sandbox::new();
    sandbox.write("consent-check.yaml", config.replace("75060898009", SSIN));
    sandbox
        .run(&format!("run --base-url {}", answering("{}").url))
        .exits(2)
        .says("the same patient");
}

#[test]
fn after_a_lost_write_the_state_is_read_and_restored() {
    let sandbox = Sandbox::new();
    let (served, front) = behind(&sandbox, |request, reply| {
        if request.method == "DELETE" {
            Reply::hang_up()
        } else {
            reply
        }
    });
    sandbox
        .run("run consents::revoke --exact --out out")
        .exits(3)
        .says("outcome of this write is unknown");
    let writes: Vec<_> = front
        .received()
        .into_iter()
        .map(|request| request.method)
        .filter(|method| method != "GET")
        .collect();
    assert_eq!(writes, ["DELETE", "POST"]);
    assert_eq!(served.states()[0], "GIVEN");
}

#[test]
fn a_write_that_lands_after_the_run_is_undone_by_the_next() {
    let sandbox = Sandbox::new();
    let served = Served::start(&sandbox, "");
    let (url, holds_back) = (served.base_url.clone(), AtomicBool::new(true));
    let front = Server::start(move |request| {
        match request.method == "DELETE" && holds_back.swap(false, SeqCst) {
            true => Reply::status(504),
            false => request.forward(&url),
        }
    });
    let front_url = format!("{}/consent/v2", front.url);
    let config = served.config.replace(&served.base_url, &front_url);
    sandbox
        .write("consent-check.yaml", config)
        .run("run consents::revoke --exact")
        .exits(3)
        .says("the patient of `citizen` may not be as found");
    let mut requests = front.received().into_iter();
    let late = requests.find(|request| request.method == "DELETE").unwrap();
    late.forward(&served.base_url);
    assert_eq!(served.states()[0], "REVOKED");
    sandbox.run("run health-open").exits(0);
    assert_eq!(served.states()[0], "GIVEN");
}

#[test]
fn a_patient_who_could_not_be_restored_is_reported() {
    let sandbox = Sandbox::new();
    let has_written = AtomicBool::new(false);
    let reads = AtomicUsize::new(0);
    let (_served, _front) = behind(&sandbox, move |request, reply| {
        let is_late = has_written.fetch_or(request.method == "DELETE", SeqCst)
            && reads.fetch_add(1, SeqCst) > 0;
        if is_late { Reply::status(500) } else { reply }
    });
    sandbox
        .run("run consents::revoke --exact --outage-time 1s --out out")
        .exits(3)
        .says("the patient of `citizen` may not be as found");
    assert_eq!(crate::outcomes(&sandbox), ["error"]);
}

/// Starts the suite, and holds back the answer to the citizen's first revocation while `act` runs.
#[cfg(unix)]
fn during_a_write(
    sandbox: &Sandbox,
    act: impl FnOnce(&crate::Running),
) -> (Served, Server, crate::Finished) {
    use std::sync::mpsc;

    let ((arrived, arrival), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
    let released = std::sync::Mutex::new(released);
    let (served, front) = behind(sandbox, move |request, reply| {
        if request.method == "DELETE" && request.target.contains(SSIN) && arrived.send(()).is_ok() {
            let _ = released.lock().unwrap().recv();
        }
        reply
    });
    let mut run = sandbox.start("run --out out");
    arrival.recv().unwrap();
    act(&run);
    drop((arrival, release));
    (served, front, run.finish())
}

#[cfg(unix)]
#[test]
fn a_signal_restores_the_patients_and_writes_an_incomplete_report() {
    // Tests that run under nohup pass that on to what they start.
    let mut shell = Sandbox::new().program("sh");
    let probe = shell.current_dir("/").args(["-c", "kill -HUP $$"]).status();
    let hang_up = (cfg!(target_os = "linux") && !probe.unwrap().success()).then_some("HUP");
    for signal in ["INT", "TERM"].into_iter().chain(hang_up) {
        let sandbox = Sandbox::new();
        let (served, _front, run) = during_a_write(&sandbox, |run| run.signal(signal));
        run.exits(3).says("interrupted");
        assert_eq!(sandbox.json("out/results.json")["verdict"], "incomplete");
        assert_eq!(served.states(), ["GIVEN", "REVOKED", "GIVEN"]);
    }
}

#[cfg(unix)]
#[test]
fn after_a_kill_the_next_run_restores_the_patients() {
    let sandbox = Sandbox::new();
    let (served, _front, _) = during_a_write(&sandbox, |run| run.signal("KILL"));
    assert_eq!(served.states()[0], "REVOKED");
    sandbox
        .run("run health-open")
        .exits(0)
        .says("An earlier run ended without restoring the patient of `citizen`");
    assert_eq!(served.states(), ["GIVEN", "REVOKED", "GIVEN"]);
    sandbox
        .run("run health-open")
        .exits(0)
        .never_says("An earlier run");
}

#[cfg(unix)]
#[test]
fn after_a_kill_every_command_names_the_patient_and_only_a_run_with_its_actor_writes() {
    let sandbox = Sandbox::new();
    let (served, front, _) = during_a_write(&sandbox, |run| run.signal("KILL"));
    let line = "the patient of `citizen` may not be as found (\"GIVEN\")";
    let stored = sandbox.json("out/results.json")["unrestored"].to_string();
    assert!(stored.contains("the patient of `citizen`"), "{stored}");
    let writes = || {
        front
            .received()
            .iter()
            .filter(|request| request.method != "GET")
            .count()
    };
    let before = writes();
    sandbox.run("report out").says(line);
    sandbox.run("doctor").exits(1).says(line).says("Not ready");
    sandbox
        .run("perf --reads-only --duration 100ms")
        .exits(3)
        .says(line);
    sandbox.run("watch -- true").says(line);
    let mut config: serde_json::Value =
        serde_saphyr::from_str(&sandbox.read("consent-check.yaml")).unwrap();
    config["actors"]
        .as_object_mut()
        .unwrap()
        .retain(|actor, _| actor == "monitor");
    sandbox.write("fewer.yaml", config.to_string());
    sandbox
        .run("run health-open --config fewer.yaml")
        .exits(3)
        .says(line);
    assert_eq!((writes(), served.states()[0].as_str()), (before, "REVOKED"));
    sandbox.run("run health-open").exits(0);
    sandbox
        .run("doctor")
        .exits(0)
        .never_says("may not be as found");
}

#[test]
fn runs_in_separate_processes_take_turns_on_a_patient() {
    let sandbox = Sandbox::new();
    let served = Served::start(&sandbox, "--delay 5ms");
    sandbox.write("consent-check.yaml", served.citizen_only());
    let runs: Vec<_> = (0..4)
        .map(|_| sandbox.start("run lifecycle::citizen"))
        .collect();
    for mut run in runs {
        run.finish().exits(0);
    }
    assert_eq!(served.states()[0], "GIVEN");
}
