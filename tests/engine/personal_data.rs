//! No file and no output holds a person's name, an SSIN or a part of a secret.

use std::path::Path;

use crate::support::Sandbox;
use crate::{answering, expecting, run_on, with_case};

const HISTORY: &str = r#"[{"author":[
    {"name":"eHealth Consent","firstName":null,"qualificationCode":"application"},
    {"name":"Peeters","firstName":"Marieke","qualificationCode":"patient"}
],"note":"by \u002785073003328\u0027"}]"#;
const PERSONAL: [&str; 3] = ["Peeters", "Marieke", "85073003328"];

#[track_caller]
fn assert_nothing_personal(path: &Path) {
    if path.is_dir() {
        let entries = path.read_dir().unwrap();
        return entries.for_each(|entry| assert_nothing_personal(&entry.unwrap().path()));
    }
    let text = String::from_utf8_lossy(&std::fs::read(path).unwrap()).into_owned();
    for word in PERSONAL {
        assert!(!text.contains(word), "{word} in {}", path.display());
    }
}

#[test]
fn a_name_is_judged_as_it_is_and_shown_nowhere() {
    let server = answering(HISTORY);
    let check = |name: &str| {
        let check = format!("{{ path: '$[0].author[1].name', equals: {name} }}");
        with_case(expecting(&format!("{{ status: 200, checks: [{check}] }}")))
    };
    run_on(&check("Peeters"), &server, "").exits(0);
    let sandbox = check("Maes");
    let run = run_on(&sandbox, &server, "-vv");
    run.exits(1).says("eHealth Consent").says("[name]");
    for word in PERSONAL {
        run.never_says(word);
    }
    sandbox.run("dossier out --out dossier").exits(1);
    for folder in ["out", "dossier"] {
        assert_nothing_personal(&sandbox.path(folder));
    }
}

#[test]
fn a_snapshot_gets_no_name_and_one_that_has_names_still_compares_them() {
    let server = answering(HISTORY);
    let sandbox = with_case(expecting("{ status: 200, snapshot: one }"));
    run_on(&sandbox, &server, "--record-snapshots").exits(1);
    assert_nothing_personal(&sandbox.path("snapshots"));
    let masked = sandbox.read("snapshots/one.snap.new");
    let named = |name| {
        masked
            .replacen("[name]", "Marieke", 1)
            .replace("[name]", name)
    };
    for (stored, code) in [
        (masked.clone(), 0),
        (named("Peeters"), 0),
        (named("Maes"), 1),
    ] {
        let run = run_on(sandbox.write("snapshots/one.snap", stored), &server, "");
        run.exits(code).never_says("Peeters").never_says("Maes");
        assert_nothing_personal(&sandbox.path("out"));
    }
}

#[test]
fn what_an_earlier_release_stored_is_masked_when_it_is_used_again() {
    let sandbox = Sandbox::new();
    let formats = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats");
    let stored = |name| -> serde_json::Value {
        serde_json::from_slice(&std::fs::read(formats.join(name)).unwrap()).unwrap()
    };
    let (mut results, mut perf) = (stored("results-1.json"), stored("perf-1.json"));
    results["cases"][0]["steps"][0]["exchanges"][0]["response"]["body"] = HISTORY.into();
    perf["operations"][0]["example"]["response"]["body"] = HISTORY.into();
    sandbox.write("run/results.json", results.to_string());
    sandbox.write("perf/perf.json", perf.to_string());
    for (command, file) in [
        ("report run --out a", "a/results.json"),
        ("dossier run --out b", "b/runs/01-run/results.json"),
        ("dossier perf --out c", "c/runs/01-perf/perf.json"),
    ] {
        sandbox.run(command);
        assert!(sandbox.read(file).contains("[name]"), "{command}");
        assert_nothing_personal(&sandbox.path(&file[..1]));
    }
    sandbox.run("verify b").exits(0);
}

#[test]
fn a_mistake_shows_no_part_of_a_secret() {
    const PARTS: [&str; 4] = ["Qx7first", "7middle", "Qx7last", "plainpart"];
    for actor in [
        "token:\n      value: Qx7first\nQx7middle\nQx7last\n",
        "token: { value: \"Qx7first\nQx7middle\nQx7last\" }\n",
        "token: {\n      Qx7first\n      Qx7middle\n      Qx7last }\n",
        "token:\n      value: |\n        Qx7first\n\tQx7middle\n        Qx7last\n",
        "token:\n      vaule: Qx7first\n",
        "token:\n    value: Qx7first\n",
        "token:\n      value: Qx7first\n      env: A\n",
        "token: { env: A, value: Qx7first }\n",
        "token: { value: Qx7first,\n      plainpart }\n",
        "tokn: { value: Qx7first }\n",
        "expired: Qx7first\n  Qx7middle\n  Qx7last\n",
        "token:\n      command:\n        - get-token\n        - [Qx7first]\n",
        "token:\n      Qx7first: Qx7middle\n",
    ] {
        let config = format!("base_url: http://127.0.0.1:1\nactors:\n  citizen:\n    {actor}");
        let run = Sandbox::new()
            .write("consent-check.yaml", config)
            .run("run");
        run.exits(2);
        for part in PARTS {
            run.never_says(part);
        }
    }
    for wrong_file in ["CITIZEN_TOKEN=Qx7first", "Qx7first0123456789a1b2c3d4"] {
        let run = Sandbox::new().write("a", wrong_file).run("run --config a");
        run.exits(2).never_says("Qx7first");
    }
}
