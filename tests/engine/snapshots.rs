//! Snapshots: compared without insta's macros, changed only by a review.

use crate::support::{Finished, Sandbox};
use crate::{answering, expecting, run_on, with_case};

const STORED: &str =
    "---\nsource: cases/one.yaml\n---\n{\n  \"code\": \"A\",\n  \"message\": \"No [ssin].\"\n}\n";

fn with_snapshot() -> Sandbox {
    let sandbox = with_case(expecting("{ status: 200, snapshot: refusal }"));
    sandbox.write("snapshots/refusal.snap", STORED);
    sandbox
}

#[test]
fn layout_key_order_and_ssins_do_not_count() {
    run_on(
        &with_snapshot(),
        &answering(r#"{"message":"No 85073003328.","code":"A"}"#),
        "--show-ssin",
    )
    .exits(0);
}

#[test]
fn no_variable_of_insta_makes_a_wrong_answer_pass() {
    let server = answering(r#"{"code":"B","message":"No 85073003328."}"#);
    for (name, value, is_saved) in [
        ("INSTA_FORCE_PASS", "1", true),
        ("INSTA_UPDATE", "always", true),
        ("CI", "true", false),
    ] {
        let sandbox = with_snapshot();
        let mut command = sandbox.command(&format!("run --suite . --base-url {}", server.url));
        Finished::of(command.env(name, value))
            .exits(1)
            .says("differs from the snapshot `refusal`")
            .says("+  \"code\": \"B\",");
        assert_eq!(sandbox.read("snapshots/refusal.snap"), STORED);
        assert_eq!(
            sandbox.path("snapshots/refusal.snap.new").exists(),
            is_saved
        );
    }
}

#[test]
fn a_missing_snapshot_is_recorded_only_on_request_and_passes_only_once_accepted() {
    let sandbox = with_case(expecting(
        "{ snapshot: fresh, volatile: $.id, placeholders: { size: 7 } }",
    ));
    let server = answering(r#"{"id":"x1","message":"7 of 77 for 85073003328"}"#);
    run_on(&sandbox, &server, "")
        .exits(2)
        .says("unknown snapshot `fresh`")
        .says("--record-snapshots");
    run_on(&sandbox, &server, "--record-snapshots --show-ssin").exits(1);
    let pending = insta::Snapshot::from_file(&sandbox.path("snapshots/fresh.snap.new")).unwrap();
    let content = pending.as_text().unwrap().to_string();
    assert_eq!(
        content,
        "{\n  \"id\": \"[volatile]\",\n  \"message\": \"[size] of 77 for [ssin]\"\n}"
    );
    sandbox
        .run("snapshots accept")
        .exits(0)
        .says("1 snapshot decided");
    run_on(
        &sandbox,
        &answering(r#"{"id":"x2","message":"7 of 77 for 17073003384"}"#),
        "",
    )
    .exits(0);
}

#[test]
fn a_review_does_what_is_answered() {
    for (answer, is_changed, is_left) in [
        ("a\n", true, false),
        ("?\nr\n", false, false),
        ("s\n", false, true),
        ("", false, true),
    ] {
        let sandbox = with_snapshot();
        run_on(&sandbox, &answering(r#"{"code":"B"}"#), "")
            .exits(1)
            .says("snapshots review");
        let answers =
            std::fs::File::open(sandbox.write("answers", answer).path("answers")).unwrap();
        Finished::of(sandbox.command("snapshots review").stdin(answers))
            .exits(0)
            .says("-  \"code\": \"A\",");
        assert_eq!(sandbox.read("snapshots/refusal.snap") != STORED, is_changed);
        assert_eq!(sandbox.path("snapshots/refusal.snap.new").exists(), is_left);
    }
}

#[test]
fn other_wording_warns_only_where_the_suite_allows_it() {
    let (sandbox, server) = (
        with_snapshot(),
        answering(r#"{"code":"A","message":"Non."}"#),
    );
    run_on(&sandbox, &server, "").exits(1);
    sandbox.write("cases/_rules.yaml", "snapshots: { wording: message }");
    run_on(&sandbox, &server, "")
        .exits(0)
        .says("worded differently")
        .says("+  \"message\": \"Non.\"");
}

#[test]
fn where_wording_is_free_items_still_match_one_for_one() {
    let sandbox = crate::with_case(crate::expecting("{ snapshot: s }"));
    sandbox
        .write("cases/_rules.yaml", "snapshots: { wording: message }")
        .write(
            "snapshots/s.snap",
            "---\nsource: x\n---\n[\"A\", \"B\", \"A\"]\n",
        );
    let run = |body, flag| crate::run_on(&sandbox, &crate::answering(body), flag);
    run(r#"["A","B","C"]"#, "")
        .exits(1)
        .says("the answer differs from the snapshot `s`");
    run(r#"["A","A","B"]"#, "")
        .exits(0)
        .says("or another order");
    run(r#"["A","A","B"]"#, "--strict").exits(1);
    assert!(sandbox.path("snapshots/s.snap.new").exists());
    run(r#"["A","B","A"]"#, "--strict").exits(0);
    assert!(!sandbox.path("snapshots/s.snap.new").exists());
}
