//! One entry accepts a deviation wherever it is seen, and nothing else.

use serde_json::{Value, json};

use crate::{Faulty, deviation_ids, standing_as, waiver};

const ORDER: &str = "history-order/history/order";

#[test]
fn the_printed_lines_turn_every_command_green_and_stay_visible() {
    let service = Faulty::start(&["history-oldest-first"]);
    let failed = service.run("run --tag recommended");
    let printed = failed.stdout.lines().skip_while(|it| *it != "waivers:");
    let printed = Vec::from_iter(printed.take_while(|it| !it.is_empty())).join("\n");
    service.waive(serde_saphyr::from_str::<Value>(&printed).unwrap()["waivers"].clone());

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
    let waivers = Value::from_iter(deviation_ids(&results).into_iter().map(waiver));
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
