//! An earlier run in the report folder never passes for the one that came after it.

use std::sync::mpsc;

use crate::support::{Reply, Sandbox, Server};
use crate::{Served, answering, expecting, run_on, with_case};

const FILES: [&str; 4] = ["results.json", "report.html", "junit.xml", "summary.md"];

fn after_a_pass() -> Sandbox {
    let sandbox = with_case(expecting("{ status: 200 }"));
    run_on(&sandbox, &answering("{}"), "").exits(0);
    sandbox
}

#[test]
fn a_run_that_is_killed_is_incomplete() {
    let sandbox = after_a_pass();
    let (arrived, arrival) = mpsc::channel();
    let silent = Server::start(move |_| {
        arrived.send(()).unwrap();
        Reply::Raw(Box::new(|stream| {
            drop(std::io::copy(stream, &mut std::io::sink()))
        }))
    });
    let run = sandbox.start(&format!(
        "run --suite . --base-url {} --out out",
        silent.url
    ));
    arrival.recv().unwrap();
    drop(run);
    for file in FILES {
        let text = sandbox.read(&format!("out/{file}"));
        assert!(text.contains("its process was killed"), "{file}");
    }
    sandbox
        .run("report out")
        .exits(3)
        .says("incomplete")
        .says("it has not ended");
    sandbox
        .run("report out/results.json.old --out earlier")
        .exits(0);
}

#[test]
fn a_command_that_cannot_start_leaves_no_pass_either() {
    for command in ["run", "explore", "watch"] {
        let sandbox = after_a_pass();
        sandbox
            .run(&format!("{command} --out out --config missing.yaml"))
            .exits(2);
        assert!(
            FILES
                .iter()
                .all(|name| !sandbox.path("out").join(name).exists()),
            "{command}"
        );
    }
    let sandbox = Sandbox::new();
    sandbox
        .run("perf --out out --duration 1s --cycles 1")
        .exits(0);
    sandbox
        .run("run --out out health")
        .says("perf.json is of an earlier `perf`, and stays");
    sandbox.run("perf --out out --config missing.yaml").exits(2);
    assert!(!sandbox.path("out/perf.json").exists() && !sandbox.path("out/perf.html").exists());
    assert!(sandbox.path("out/results.json").exists());
}

#[test]
fn what_other_commands_left_is_gone_and_the_users_own_files_stay() {
    let sandbox = after_a_pass();
    let part = "out/parts/run-0123456789abcdef.json";
    sandbox
        .write(part, sandbox.read("out/results.json"))
        .write("out/exchanges.jsonl", "{}\n")
        .write("out/divergence/notes.txt", "mine")
        .write("out/parts/list.txt", "mine");
    run_on(&sandbox, &Server::start(|_| Reply::status(404)), "").exits(1);
    sandbox.run("report out").exits(1);
    assert!(!sandbox.path(part).exists() && !sandbox.path("out/exchanges.jsonl").exists());
    for own in ["out/divergence/notes.txt", "out/parts/list.txt"] {
        assert_eq!(sandbox.read(own), "mine");
    }
}

#[test]
fn an_old_divergence_is_set_aside_unless_it_is_being_run() {
    let sandbox = Sandbox::new();
    let served = Served::start(&sandbox, "--fault consult-as-plain-text");
    sandbox.write("faulty.yaml", served.citizen_only());
    sandbox
        .run("explore --config faulty.yaml --seed 1 --steps 50 --out out")
        .exits(1);
    sandbox
        .run("run --config faulty.yaml --suite out/divergence --out out")
        .exits(1);
    assert!(sandbox.path("out/divergence").exists());
    sandbox
        .run("explore --seed 1 --steps 10 --out out")
        .exits(0);
    assert!(
        !sandbox.path("out/divergence").exists() && sandbox.path("out/divergence.old").exists()
    );
}

#[test]
fn a_folder_that_is_being_written_is_refused_and_free_again_afterwards() {
    let sandbox = after_a_pass();
    let (arrived, arrival) = mpsc::channel();
    let (release, released) = mpsc::channel::<()>();
    let released = std::sync::Mutex::new(released);
    let slow = Server::start(move |_| {
        arrived.send(()).unwrap();
        let _ = released.lock().unwrap().recv();
        Reply::status(200)
    });
    let mut first = sandbox.start(&format!("run --suite . --base-url {} --out new", slow.url));
    arrival.recv().unwrap();
    let so_far = sandbox.read("new/results.json");
    for command in ["run", "explore", "watch", "report out", "report new"] {
        let second = sandbox.run(&format!("{command} --out ./new/"));
        second.exits(2).says("another consent-check is writing to");
        assert_eq!(sandbox.read("new/results.json"), so_far, "{command}");
    }
    drop(release);
    first.finish().exits(0);
    sandbox.run("run health --out new").exits(0);
}

#[test]
fn report_loses_nothing() {
    let sandbox = after_a_pass();
    let passed = sandbox.read("out/results.json");
    sandbox.write("damaged/results.json", "{");
    for run in ["nosuch", "damaged"] {
        sandbox.run(&format!("report {run} --out out")).exits(2);
        assert!(
            FILES
                .iter()
                .all(|file| sandbox.path("out").join(file).exists())
        );
        assert_eq!(sandbox.read("out/results.json"), passed);
    }
    run_on(&sandbox, &Server::start(|_| Reply::status(404)), "").exits(1);
    let failed = sandbox.read("out/results.json");
    sandbox
        .run("report out/results.json.old --out out")
        .exits(0);
    assert_eq!(sandbox.read("out/results.json.old"), failed);
}
