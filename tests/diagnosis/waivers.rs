//! One entry accepts a deviation wherever it is seen, and nothing else.

use serde_json::{Value, json};

use crate::support::{Finished, Reply, Server};
use crate::{Faulty, deviation_ids, standing_as, waiver};

const ORDER: &str = "history-order/history/order";

#[test]
fn the_printed_lines_turn_every_command_green_and_stay_visible() {
    let service = Faulty::start(&["history-oldest-first"]);
    let failed = service.run("run --tag recommended");
    service.waive(suggested(&failed));

    for (_, finished) in service.each_command("") {
        finished.exits(0).says(ORDER).says("waived");
    }
    service
        .run("run --out out")
        .exits(0)
        .says("Verdict: passed");
    assert_eq!(
        standing_as(&service.sandbox.json("out/results.json"), "failed"),
        ["history-order"]
    );
    let junit = service.sandbox.read("out/junit.xml");
    assert!(junit.contains(ORDER) && !junit.contains("<failure"));
}

#[test]
fn diff_tells_a_waiver_from_a_mended_service() {
    const ID: &str = "declare-created/declare/status";
    let service = Faulty::start(&["declare-answers-200"]);
    for command in [
        "run --tag recommended",
        "perf --cycles 1 --rate 20 --duration 300ms",
    ] {
        let name = command.split(' ').next().unwrap();
        service.waive(json!([]));
        service.run(&format!("{command} --out {name}")).exits(1);
        service.waive([waiver(ID)].into());
        service
            .run(&format!("{command} --out {name}-waived"))
            .exits(0);

        service
            .run(&format!("diff {name} {name}-waived"))
            .says(&format!("{ID}: still there, and now waived"))
            .never_says("mended");
        service
            .run(&format!("diff {name}-waived {name}"))
            .exits(1)
            .says(&format!("{ID}: still there, and no longer waived"));
        service
            .run(&format!("diff {name}-waived {name}-waived"))
            .exits(0)
            .never_says(ID);
    }
}

#[test]
fn it_does_not_cover_a_second_fault_under_the_same_requirement() {
    let first = Faulty::start(&["declare-without-token"]);
    first.run("run tokens --out out").exits(1);
    let results = first.sandbox.json("out/results.json");
    let waivers: Value = deviation_ids(&results).into_iter().map(waiver).collect();
    first.waive(waivers.clone());
    first.run("run tokens --out out").exits(0);

    let both = Faulty::start(&["declare-without-token", "consult-without-token"]);
    both.waive(waivers);
    both.run("run tokens --out out")
        .exits(1)
        .says("access-token-required/consult/accepted");
}

#[test]
fn one_that_is_expired_or_unneeded_fails_the_run() {
    let service = Faulty::start(&["history-oldest-first"]);
    service.waive(json!([{ "deviation": ORDER, "reason": "Reported.", "until": "2020-01-01" }]));
    service
        .run("run --tag recommended")
        .exits(1)
        .says("expired");

    let mended = Faulty::start(&[]);
    mended.waive([waiver(ORDER)].into());
    mended.run("run --tag recommended").exits(0);
    mended.run("run").exits(1).says(ORDER);
}

#[test]
fn one_by_the_name_of_a_case_still_holds() {
    let service = Faulty::start(&["declare-biz001-as-biz004"]);
    service.waive(json!([{ "case": "consents::declare-twice", "reason": "Reported.", "until": "2999-01-01" }]));
    service
        .run("run --exact consents::declare-twice")
        .exits(0)
        .says("Reported.");
}

#[test]
fn half_an_id_is_a_mistake() {
    let service = Faulty::start(&[]);
    service.waive([waiver("history-order")].into());
    service
        .run("run")
        .exits(2)
        .says("requirement/operation/check");
}

/// Returns the waivers that a failed command suggests.
fn suggested(failed: &Finished) -> Value {
    let lines = failed.stdout.lines().skip_while(|line| *line != "waivers:");
    let lines: Vec<&str> = lines.take_while(|line| !line.is_empty()).collect();
    serde_saphyr::from_str::<Value>(&lines.join("\n")).unwrap()["waivers"].take()
}

/// Puts a server in front of the simulator that answers `wrong` wherever that answers `right`.
fn with_status(right: u16, wrong: u16) -> (Faulty, Server) {
    let mut service = Faulty::start(&[]);
    let simulator = service.config["base_url"].as_str().unwrap().to_owned();
    let front = Server::start(move |request| {
        let mut reply = request.forward(&simulator);
        if let Reply::Whole { status, .. } = &mut reply
            && *status == right
        {
            *status = wrong;
        }
        reply
    });
    service.config["base_url"] = format!("{}/consent/v2", front.url).into();
    service.waive(json!([]));
    (service, front)
}

const WRONG_SSIN_CODE: [&str; 4] = [
    "declare-val002-as-val001",
    "revoke-val002-as-val001",
    "consult-val002-as-val001",
    "history-val002-as-val001",
];

#[test]
fn one_wrong_error_code_is_one_entry_and_needs_one_waiver() {
    let service = Faulty::start(&WRONG_SSIN_CODE);
    let failed = service.run("run --out out");
    let results = service.sandbox.json("out/results.json");
    assert_eq!(
        deviation_ids(&results),
        ["error-val002-(checksum|digits|length|malformed)/(consult|declare|history|revoke)/code"]
    );
    assert_eq!(standing_as(&results, "failed").len(), 4);
    assert_eq!(suggested(&failed)[0]["answer"], "400 VAL001");
    service.waive(suggested(&failed));
    service.run("run").exits(0).says("1 deviation waived");

    // The sixteen waivers of the separate ids are all still in force.
    let parts = results["deviations"][0]["includes"].as_array().unwrap();
    service.waive(
        parts
            .iter()
            .map(|id| waiver(id.as_str().unwrap()))
            .collect(),
    );
    let passed = service.run("run");
    assert_eq!(passed.exits(0).stdout.matches("in force").count(), 16);
}

#[test]
fn the_waiver_of_a_merged_entry_does_not_cover_a_further_operation() {
    let first = Faulty::start(&WRONG_SSIN_CODE[..2]);
    let waivers = suggested(&first.run("run ssin"));
    let more = Faulty::start(&WRONG_SSIN_CODE[..3]);
    more.waive(waivers);
    more.run("run ssin")
        .exits(1)
        .says("/consult/code")
        .says("2 deviations (1 waived)");
}

#[test]
fn one_wrong_status_for_every_bad_token_is_one_entry() {
    let (service, _front) = with_status(401, 400);
    service.run("run tokens --out out").exits(1);
    let results = service.sandbox.json("out/results.json");
    assert_eq!(
        deviation_ids(&results).len(),
        1,
        "{}",
        results["deviations"]
    );
    assert!(standing_as(&results, "failed").len() > 1);
}

#[test]
fn a_waiver_for_200_does_not_cover_202_in_any_command() {
    let (first, _front) = with_status(201, 200);
    let waivers = suggested(&first.run("run --tag recommended"));
    first.waive(waivers.clone());
    for (_, finished) in first.each_command("") {
        finished.exits(0);
    }
    let (later, _front) = with_status(201, 202);
    later.waive(waivers);
    for (name, finished) in later.each_command("") {
        finished
            .exits(1)
            .says("does not cover the answer 202")
            .says("answer: [200, 202]");
        later
            .run(&format!("dossier {name} --out dossier-{name}"))
            .exits(1);
    }
}

#[test]
fn a_waiver_for_one_wrong_value_does_not_cover_another() {
    let service = Faulty::start(&["error-as-plain-text"]);
    let run = || service.run("run --exact consents::declare-twice");
    let mut waivers = suggested(&run());
    assert_eq!(waivers[0]["value"], "text/plain");
    service.waive(waivers.clone());
    run().exits(0);
    waivers[0]["value"] = "text/xml".into();
    service.waive(waivers);
    run().exits(1).says(r#"value: ["text/plain", "text/xml"]"#);
}

#[test]
fn a_waived_case_may_not_accept_a_second_declaration_unless_it_says_so() {
    let (service, _front) = with_status(409, 201);
    let run = || service.run("run --exact consents::declare-twice");
    let mut entry = json!({ "case": "consents::declare-twice", "reason": "Wrong code.", "until": "2999-01-01" });
    service.waive(json!([entry]));
    run().exits(1).says("does not cover the answer 201 BIZ001");
    entry["answer"] = "409 BIZ004".into();
    service.waive(json!([entry]));
    let failed = run();
    let line = failed
        .exits(1)
        .stdout
        .lines()
        .find(|line| line.starts_with("    answer: ["));
    entry["answer"] = serde_saphyr::from_str::<Value>(line.unwrap()).unwrap()["answer"].take();
    service.waive(json!([entry]));
    run().exits(0);
}

#[test]
fn an_answer_without_a_status_is_a_mistake() {
    let service = Faulty::start(&[]);
    let mut entry = waiver(ORDER);
    entry["answer"] = "VAL002".into();
    service.waive(json!([entry]));
    service
        .run("run")
        .exits(2)
        .says("such as 200 or 409 BIZ004");
}
