//! A fault is one deviation, which blames one requirement and is told once.

use crate::{Faulty, deviation_ids, standing_as};

const ORDER: &str = "history-order/history/order";

#[test]
fn a_reversed_history_fails_its_order_and_nothing_else() {
    let right = Faulty::start(&[]);
    right.run("run --out out").exits(0);
    let mut verified = right.sandbox.json("out/results.json");
    let rows = verified["matrix"].as_array_mut().unwrap();
    rows.retain(|row| row["requirement"] != "history-order");

    let service = Faulty::start(&["history-oldest-first"]);
    let run = service.run("run --out out");
    run.exits(1).never_says("doctor");
    let results = service.sandbox.json("out/results.json");
    assert_eq!(deviation_ids(&results), [ORDER]);
    assert_eq!(standing_as(&results, "failed"), ["history-order"]);
    assert_eq!(
        standing_as(&results, "verified"),
        standing_as(&verified, "verified")
    );

    // Each case that saw it has failed, but only one has the text.
    let saw = results["deviations"][0]["cases"].as_array().unwrap().len();
    let junit = service.sandbox.read("out/junit.xml");
    assert!(saw > 10);
    assert_eq!(junit.matches("<failure").count(), saw);
    for text in [&run.stdout, &junit, &service.sandbox.read("out/summary.md")] {
        assert_eq!(text.matches("curl -gi").count(), 1, "{text}");
    }

    let diff = |old: &Faulty, new: &Faulty| {
        let mut command = old.sandbox.command("diff out");
        crate::support::Finished::of(command.arg(new.sandbox.path("out")))
    };
    diff(&right, &service)
        .exits(1)
        .says(&format!("{ORDER}: new"));
    diff(&service, &right)
        .exits(0)
        .says(&format!("{ORDER}: mended"));
}

#[test]
fn a_deviation_that_a_case_meets_on_its_way_fails_the_case_and_not_its_subject() {
    let service = Faulty::start(&["history-oldest-first"]);
    service
        .run("run --exact consents::declare-twice --out out")
        .exits(1);
    let results = service.sandbox.json("out/results.json");
    assert_eq!(results["cases"][0]["outcome"], "failed");
    assert_eq!(standing_as(&results, "failed"), ["history-order"]);
    assert!(standing_as(&results, "verified").contains(&"error-biz001"));
}

#[test]
fn a_contradiction_shows_both_calls() {
    let service = Faulty::start(&["declare-active-refused-but-recorded"]);
    let run = service.run("run --exact consents::declare-twice");
    run.exits(1).says("(declare again)");
    run.says("its body: [{\"code\":\"BIZ001\"");
}

#[test]
fn every_command_gives_a_deviation_the_same_id() {
    let service = Faulty::start(&["declare-answers-200"]);
    for (_, finished) in service.each_command("") {
        finished.exits(1).says("--- declare-created/declare/status");
    }
}

#[test]
fn the_dossier_reports_each_defect_once_and_to_its_reader() {
    let service = Faulty::start(&["history-oldest-first", "declare-biz001-as-biz004"]);
    service.waive([crate::waiver(ORDER)].into());
    service.run("run --out suite").exits(1);
    service.run("explore --seed 1 --steps 40 --out explore");
    service.run("dossier suite explore --out dossier").exits(1);
    let page = service.sandbox.read("dossier/dossier.html");
    for text in [
        "Deviation 1: wrong error code",
        "Deviation 2 (waived): the history is not newest first",
        "X-CorrelationID",
        "software not tested, service failed",
    ] {
        assert!(page.contains(text), "{text}");
    }
    for text in [
        "Deviation 3",
        "in the configuration",
        "_states.yaml",
        "`parent`",
    ] {
        assert!(!page.contains(text), "{text}");
    }
}
