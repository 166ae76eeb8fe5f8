//! Tests an imported suite with `run` and `dossier`.

use serde_json::json;

use crate::descriptions::{LIBRARY, OWN, ids, sandbox_with, sandbox_with_own_description};
use crate::support::{Received, Reply, Sandbox, Server};

const RUN: &str = "run --suite suite --out out";

fn library(request: &Received) -> Reply {
    let book =
        json!({ "id": 7, "title": "Dune", "note": null, "sequel": { "id": 8, "title": "" } });
    match (&*request.method, &*request.target) {
        ("GET", "/api/books?shelf=fiction") => Reply::json(200, json!([book])),
        _ if request.header("authorization") != Some("Bearer a-readers-token") => {
            Reply::status(401)
        }
        ("GET", "/api/books/7") => Reply::json(200, book),
        ("GET", "/api/loans/L1") => Reply::status(200),
        ("POST", "/api/books") => Reply::status(201),
        _ => Reply::status(404),
    }
}

fn imported(service: fn(&Received) -> Reply) -> (Sandbox, Server) {
    let (sandbox, server) = (sandbox_with(LIBRARY), Server::start(service));
    sandbox.run("import api.json --out suite").exits(0);
    let actors = json!({ "citizen": { "token": { "value": "a-readers-token" } } });
    let config = json!({ "base_url": format!("{}/api", server.url), "actors": actors });
    sandbox.write("consent-check.yaml", config.to_string());
    (sandbox, server)
}

#[test]
fn our_own_description_gives_a_suite_that_passes_fails_and_ends_in_a_dossier() {
    let sandbox = sandbox_with_own_description();
    sandbox.run(&format!("import {OWN} --out suite")).exits(0);
    let _simulator = sandbox.serve("", &["citizen", "monitor"]);
    sandbox
        .run(&format!("{RUN} --strict"))
        .exits(0)
        .says("6 passed");
    sandbox.run("dossier out --out dossier").exits(0);
    sandbox.run("verify dossier").exits(0);

    let _faulty = sandbox.serve("--fault consult-without-status", &["citizen", "monitor"]);
    sandbox
        .run(RUN)
        .exits(1)
        .says("\"status\" is a required property");
    assert_eq!(
        ids(&sandbox.json("out/results.json")["deviations"]).len(),
        1
    );
}

#[test]
fn a_case_waits_for_its_variable_and_a_draft_for_its_author() {
    let (sandbox, server) = imported(library);
    sandbox
        .run(RUN)
        .exits(0)
        .says("3 passed")
        .says("needs a value for `loanId`");
    sandbox
        .run(&format!("{RUN} --var loanId=L1"))
        .exits(0)
        .says("5 passed");
    assert!(server.received().iter().all(|sent| sent.method == "GET"));

    let draft = sandbox.read("suite/cases/add-book/success.yaml");
    let lines = draft.lines().filter(|line| !line.contains("- skip:"));
    sandbox.write(
        "suite/cases/add-book/success.yaml",
        lines.collect::<Vec<_>>().join("\n"),
    );
    sandbox
        .run(&format!("{RUN} add-book"))
        .exits(0)
        .says("1 passed");
    assert_eq!(
        server.received().pop().unwrap().body,
        br#"{"title":"Dune"}"#
    );
}

#[test]
fn a_secured_read_that_needs_no_token_fails() {
    let (sandbox, _server) = imported(|request| {
        let mut request = request.clone();
        request
            .headers
            .push(("authorization".into(), "Bearer a-readers-token".into()));
        library(&request)
    });
    sandbox
        .run(RUN)
        .exits(1)
        .says("GET /books/{id} is refused without a token");
}

#[test]
fn a_404_at_the_files_example_warns_and_one_at_a_value_of_the_user_fails() {
    let (sandbox, _server) = imported(|request| {
        let target = request.target.replace("/7", "/0");
        library(&Received {
            target,
            ..request.clone()
        })
    });
    sandbox
        .run(RUN)
        .exits(0)
        .says("finds nothing at the file's example");
    let results = sandbox.json("out/results.json");
    let mut matrix = results["matrix"].as_array().unwrap().iter();
    let row = matrix.find(|row| row["requirement"] == "get-book-status");
    assert_eq!(row.unwrap()["standing"], "not-verified");
    sandbox.run(&format!("{RUN} --var id=9")).exits(1);
}

#[test]
fn a_service_that_turns_everyone_away_does_not_pass() {
    let (sandbox, _server) = imported(|request| match request.header("authorization") {
        Some(_) => Reply::status(404),
        None => Reply::status(401),
    });
    std::fs::remove_dir_all(sandbox.path("suite/cases/list-books")).unwrap();
    sandbox
        .run(RUN)
        .exits(3)
        .says("its refusal was only tolerated");
}

#[test]
fn no_report_on_another_service_speaks_of_consents_or_of_the_cookbook() {
    let faulty: fn(&Received) -> Reply = |_| Reply::json(200, "{}");
    let refusing: fn(&Received) -> Reply = |_| Reply::status(401);
    for (service, code) in [
        (library as fn(&Received) -> Reply, 0),
        (faulty, 1),
        (refusing, 1),
    ] {
        let (sandbox, _server) = imported(service);
        let mut texts = Vec::new();
        for command in [
            &format!("{RUN} --openapi api.json"),
            "dossier out --out dossier",
        ] {
            texts.push(sandbox.run(command).exits(code).output());
        }
        let pages = [
            "out/report.html",
            "out/summary.md",
            "out/junit.xml",
            "dossier/dossier.html",
        ];
        texts.extend(pages.map(|page| sandbox.read(page)));
        let mail = sandbox.read("dossier/email.eml");
        let mail = mail_parser::MessageParser::new().parse(&mail).unwrap();
        texts.extend([
            mail.subject().unwrap().into(),
            mail.body_text(0).unwrap().into(),
        ]);
        let mut text = texts.join("\n").to_lowercase();
        // The tool's own name and a line of the page's script may contain these words, so they are
        // removed first.
        for own in ["consent-check", "consent_check", "consentcheck", "§${"] {
            text = text.replace(own, "");
        }
        for word in ["consent", "cookbook", "§"] {
            assert_eq!(text.lines().find(|line| line.contains(word)), None);
        }
    }
}
