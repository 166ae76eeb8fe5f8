//! Tests that `watch` tells a fault from noise as `run` does, and names the patients left changed.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use serde_json::json;

use crate::process::{FinishedWatch, RawRequest, WatchProcess};
use crate::support::{OTHER_SSIN, Received, Reply, SSIN, Sandbox, Server};

/// Completes the checklist, and then reads the consent and the history in turn, 100 times. `spoil`
/// gets the number of each of those reads, and may answer in place of the simulator.
fn hundred_reads(
    spoil: impl Fn(usize, &Received) -> Option<Reply> + Send + Sync + 'static,
) -> FinishedWatch {
    let sandbox = Sandbox::new();
    let _serve = sandbox.serve("", &["citizen"]);
    let url = sandbox.json("consent-check.yaml")["base_url"]
        .as_str()
        .unwrap()
        .to_owned();
    let reads = AtomicUsize::new(0);
    let gateway = Server::start(move |request| {
        let number = request
            .header("x-counted")
            .map(|_| reads.fetch_add(1, SeqCst));
        number
            .and_then(|number| spoil(number, request))
            .unwrap_or_else(|| request.forward(&url))
    });
    let watch = WatchProcess::before(&gateway, "");
    let token = watch.complete_checklist();
    for line in ["GET /consents/@", "GET /histories/@"]
        .iter()
        .cycle()
        .take(100)
    {
        watch.send(&RawRequest::new(line).token(&token).with("X-Counted", "yes"));
    }
    watch.end()
}

#[test]
fn one_500_and_one_maintenance_page_are_incidents_also_in_the_dossier() {
    let ended = hundred_reads(|number, _| match number {
        40 => Some(Reply::bytes(200, "<h1>Onderhoud</h1>").with("content-type", "text/html")),
        99 => Some(Reply::status(500)),
        _ => None,
    });
    ended
        .finished
        .exits(0)
        .says("warning: the service answered 500");
    assert_eq!(ended.results["deviations"], json!([]));
    assert_eq!(ended.results["incidents"].as_array().unwrap().len(), 2);
    ended
        .sandbox
        .run("dossier out --out dossier")
        .never_says("failed");
    assert!(
        ended
            .sandbox
            .read("dossier/dossier.html")
            .contains("the service answered 500")
    );
}

#[test]
fn a_call_that_fails_far_more_than_the_others_is_a_deviation() {
    let ended = hundred_reads(|number, _| (number % 4 == 1).then(|| Reply::status(500)));
    ended
        .finished
        .exits(1)
        .says("history-found/history/server-error");
    assert_eq!(ended.results["deviations"].as_array().unwrap().len(), 1);
    ended
        .sandbox
        .run("report out")
        .says("history-found/history/server-error");
}

#[test]
fn traffic_that_mostly_got_no_answer_is_incomplete() {
    for status in [500, 503] {
        let ended = hundred_reads(move |number, _| (number < 98).then(|| Reply::status(status)));
        ended.finished.exits(3).says("98 of 105 calls met an error");
        assert_eq!(ended.results["deviations"], json!([]));
    }
}

#[test]
fn each_patient_who_is_left_changed_is_named_and_the_run_still_passes() {
    let watch = WatchProcess::start("");
    watch.complete_checklist();
    let write = |line: &str, token: &str| {
        assert!(watch.send(&RawRequest::new(line).token(token)) < Some(300))
    };
    write("POST /consents/@", &watch.seed(SSIN, "REVOKED"));
    write(
        "DELETE /consents/00000100195",
        &watch.seed("00000100195", "GIVEN"),
    );
    let put_back = watch.seed(OTHER_SSIN, "GIVEN");
    write(&format!("DELETE /consents/{OTHER_SSIN}"), &put_back);
    write(&format!("POST /consents/{OTHER_SSIN}"), &put_back);
    let ended = watch.end();
    let lines = [
        "the patient of `citizen` was changed by the client: the consent was inactive, and is active",
        "[ssin], who is not configured",
    ];
    ended
        .finished
        .exits(0)
        .says(lines[0])
        .says(lines[1])
        .never_says("00000100195");
    assert_eq!(ended.results["unrestored"].as_array().unwrap().len(), 2);
    assert!(ended.sandbox.read("out/report.html").contains(lines[1]));
}

#[test]
fn a_write_in_another_spelling_names_its_patient() {
    let server = Server::start(|_| Reply::status(204));
    for write in [
        RawRequest::new("DELETE /consents/@/"),
        RawRequest::new("DELETE /consents/@.json"),
        RawRequest::new("POST /consents/@").with("X-HTTP-Method-Override", "DELETE"),
    ] {
        let watch = WatchProcess::before(&server, "");
        assert_eq!(watch.send(&write), Some(204));
        (watch.end().finished).says("may have been changed by the client");
    }
}

#[test]
fn a_version_that_made_one_call_among_many_is_still_named() {
    let watch = WatchProcess::start("");
    let read = || RawRequest::new("GET /consents/@").token(&watch.seed(SSIN, "GIVEN"));
    watch.complete_checklist();
    // A refusal like an earlier one is in no sample of its own.
    let refused = || RawRequest::new("GET /consents/123").token(&watch.seed(SSIN, "GIVEN"));
    watch.send(&refused());
    watch.send(&refused().with("User-Agent", "ExampleCare/0.9.0 test/1"));
    watch.send(&read());
    watch.end().finished.says("ExampleCare/0.9.0");
}

#[test]
fn a_staged_drop_blames_nobody_but_a_client_that_resends_blindly() {
    for (resends, code) in [(false, 0), (true, 1)] {
        let watch = WatchProcess::start("");
        let declare = RawRequest::new("POST /consents/@").token(&watch.complete_checklist());
        watch.control("POST /next", serde_json::json!({ "drop": "answer" }));
        assert_eq!(watch.send(&declare), None);
        if resends {
            watch.send(&declare);
        }
        let finished = watch.end().finished;
        finished
            .exits(code)
            .says("a rehearsed dropped connection")
            .never_says("ERROR");
    }
}
