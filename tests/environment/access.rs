//! The cases that try a gateway's ways of letting the wrong caller in.

use std::collections::HashSet;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use crate::support::{ALL_BUT_PROFESSIONAL, OTHER_SSIN, Reply, Sandbox};
use crate::{CITIZEN, Environment};

#[test]
fn a_fault_of_a_connection_fails_only_its_own_case_though_cases_run_side_by_side() {
    for (kind, row) in [
        ("missing", "none"),
        ("forged", "forged"),
        ("other", "other-patient"),
    ] {
        let sandbox = Sandbox::new();
        let faults = format!("--fault shortest-histories --fault connection-outranks-{kind}-token");
        let _serve = sandbox.serve(&faults, ALL_BUT_PROFESSIONAL);
        sandbox.run("run --out out --tag security -j 8").exits(1);
        let results = sandbox.json("out/results.json");
        let cases = results["cases"].as_array().unwrap().iter();
        let wrong = cases.filter(|case| case["outcome"] != "passed");
        let wrong: Vec<_> = wrong.map(|case| case["name"].as_str().unwrap()).collect();
        assert_eq!(wrong, [format!("security::used-connection::{row}")]);
    }
}

#[test]
fn most_reads_reuse_a_connection() {
    // The gateway has a thread for each connection.
    let threads = Arc::new(Mutex::new(Vec::new()));
    let log = threads.clone();
    let faults = "--fault shortest-histories";
    let environment = Environment::new(faults, CITIZEN, move |_, request, backend| {
        if request.method == "GET" {
            log.lock().unwrap().push(std::thread::current().id());
        }
        backend.forward(request)
    });
    environment.run("").0.exits(0);
    let reads = threads.lock().unwrap();
    let connections = reads.iter().collect::<HashSet<_>>().len();
    assert!(connections * 2 < reads.len(), "{connections}");
}

#[test]
fn a_consent_that_a_disguised_write_revoked_is_brought_back() {
    for spelling in ["trailing-slash", "method-override"] {
        let fault = format!("--fault revoke-spelling-{spelling}-skips-token");
        let environment = Environment::plain(&fault, CITIZEN);
        let (run, _) = environment.run("security::spelling-write");
        run.exits(1)
            .says("access-token-required/revoke/disguised")
            .never_says("Not restored");
        let history = environment.backend.read("citizen", "histories");
        assert_eq!(history[1]["operation"], "REVOKE_CONSENT");
        assert!(environment.backend.is_active("citizen"));
    }
}

#[test]
fn no_spelling_gets_a_write_for_a_stranger_past_the_guard() {
    let environment = Environment::plain("", CITIZEN);
    let requests = [
        "method: DELETE, path: /consents/SSIN/",
        "method: DELETE, path: /consents/SSIN.json",
        "method: DELETE, path: '/consents/SSIN;v=1'",
        "method: DELETE, path: /consents/%3SSIN",
        "method: DELETE, path: /health/..%2Fconsents%2FSSIN",
        "path: /consents/SSIN, headers: { X-HTTP-Method-Override: DELETE }",
    ];
    for (index, request) in requests.iter().enumerate() {
        let request = request.replace("SSIN", OTHER_SSIN);
        let case =
            format!("title: T\nsteps: [{{ request: {{ {request} }}, expect: {{ status: 4xx }} }}]");
        environment
            .sandbox
            .write(&format!("suite/cases/c{index}.yaml"), case);
    }
    let (run, _) = environment.run("--suite suite");
    run.says("6 in error").says("not a configured test patient");
    assert!(environment.gateway.received().is_empty());
}

#[test]
fn a_refused_write_that_takes_effect_fails_though_a_later_case_reads_it_back() {
    let faults = "--fault shortest-histories";
    let environment = Environment::new(faults, CITIZEN, |_, request, backend| {
        let mut tokens = request
            .headers
            .iter()
            .filter(|header| header.0 == "authorization");
        // An unsigned token ends with the dot before its signature.
        if request.method == "DELETE" && tokens.any(|header| header.1.ends_with('.')) {
            backend.call("citizen", "DELETE", "consents");
        }
        backend.forward(request)
    });
    let (run, results) = environment.run("");
    run.exits(1).never_says("shared");
    let blamed = crate::listed(&results, "deviations", "requirement");
    assert_eq!(blamed, ["error-no-effect"]);
    assert!(environment.backend.is_active("citizen"));
}

#[test]
fn a_stray_500_hides_no_hole_and_one_that_keeps_coming_only_warns() {
    for (fault, errors, code) in [
        ("--fault spelling-trailing-slash-skips-token", 1, 1),
        ("", usize::MAX, 0),
    ] {
        let count = AtomicUsize::new(0);
        let environment = Environment::new(fault, CITIZEN, move |_, request, backend| {
            if request.target.ends_with('/') && count.fetch_add(1, SeqCst) < errors {
                return Reply::status(500);
            }
            backend.forward(request)
        });
        let (run, _) = environment.run("security::spelling-no-token::trailing-slash");
        run.exits(code);
    }
}
