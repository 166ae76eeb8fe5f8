//! Tests `dossier`, `verify` and `diff` from the command line, on the stored sample of each file
//! format.

mod support;

use std::path::Path;

use support::{Finished, Sandbox};

const RESULTS: &str = include_str!("formats/results-1.json");
const PERF: &str = include_str!("formats/perf-1.json");
const MANIFEST: &str = include_str!("formats/manifest-1.json");

/// Creates a sandbox with a passed run in `run`, a measurement in `perf`, and a failed run in
/// `failed`.
fn saved_runs() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox
        .write("run/results.json", RESULTS)
        .write("perf/perf.json", PERF);
    let mut failed = sandbox.json("run/results.json");
    failed["verdict"] = "failed".into();
    failed["cases"][0]["outcome"] = "failed".into();
    sandbox.write("failed/results.json", failed.to_string());
    sandbox
}

#[test]
fn a_dossier_is_made_verified_and_never_replaced() {
    let sandbox = saved_runs();
    sandbox
        .run("dossier run perf --out out")
        .exits(0)
        .says("Verdict: partial on the simulator, software not tested, service passed");
    assert_eq!(sandbox.read("out/runs/01-run/results.json"), RESULTS);
    assert_eq!(
        sandbox.json("out/manifest.json")["suite"],
        sandbox.json("run/results.json")["suite"]
    );
    sandbox
        .run("dossier failed --out out")
        .exits(2)
        .says("already holds something");
    sandbox
        .run("verify out")
        .exits(0)
        .says("Not signed")
        .says("whole");

    sandbox
        .write("out/dossier.html", "")
        .write("out/notes.txt", "");
    std::fs::remove_file(sandbox.path("out/dossier.pdf")).unwrap();
    let finished = sandbox.run("verify out");
    finished
        .exits(1)
        .says("changed: dossier.html")
        .says("missing: dossier.pdf")
        .says("added: notes.txt");
}

#[test]
fn a_failed_run_gives_a_dossier_that_says_so() {
    let sandbox = saved_runs();
    sandbox
        .run("dossier failed perf --out out")
        .exits(1)
        .says("Test suite: 1 case failed.");
    assert_eq!(sandbox.json("out/manifest.json")["verdict"], "failed");
    sandbox
        .run("verify out")
        .exits(0)
        .says("Its verdict: failed");
}

#[test]
fn each_kind_of_key_in_a_keystore_signs() {
    let sandbox = saved_runs();
    let keystores = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/login/keystores");
    let sign = |options: &str, keystore: &str, password: &str| {
        let mut command = sandbox.command(&format!("dossier run {options} --keystore"));
        Finished::of(
            command
                .arg(keystores.join(keystore))
                .env("CONSENT_CHECK_KEYSTORE_PASSWORD", password),
        )
    };
    sign("--out pasted --password-env s3cr-et", "aes.p12", "unused")
        .exits(2)
        .says("takes the name of a variable")
        .never_says("s3cr-et");
    let (plain, accented) = ("test-only-password", "test-only-pàsswörd-€");
    for (out, alias, keystore, password) in [
        ("rsa", "", "legacy.acc-p12", plain),
        ("p256", "--alias 1234", "legacy.acc-p12", plain),
        ("p384", "", "aes.p12", plain),
        ("connector", "", "bouncy-castle.acc-p12", accented),
    ] {
        sign(&format!("--out {out} {alias}"), keystore, password).exits(0);
        sandbox
            .run(&format!("verify {out}"))
            .exits(0)
            .says("Signed by ");
    }
    sign("--out refused", "aes.p12", "a-wrong-one")
        .exits(2)
        .says("password")
        .never_says("a-wrong-one");
    sign("--out refused", "many-iterations.p12", "test-only-password")
        .exits(2)
        .says("the limit of 5,000,000 iterations");
    assert!(!sandbox.path("refused").exists());
}

#[test]
fn the_stored_manifest_is_still_read() {
    let sandbox = Sandbox::new();
    sandbox.write("old/manifest.json", MANIFEST);
    sandbox
        .run("verify old")
        .exits(1)
        .says("missing: dossier.pdf")
        .never_says("manifest.json");
}

#[test]
fn diff_exits_1_on_a_regression_only() {
    let sandbox = saved_runs();
    sandbox
        .run("diff run failed")
        .exits(1)
        .says("! consents::declare: passed -> failed");
    sandbox
        .run("diff failed run")
        .exits(0)
        .says("failed -> passed");
    sandbox
        .run("diff perf perf")
        .exits(0)
        .says("GET /histories p50");
}

#[test]
fn a_wrong_folder_is_a_usage_error() {
    let sandbox = saved_runs();
    sandbox.write("empty/other.txt", "");
    sandbox
        .run("dossier run empty --out out")
        .exits(2)
        .says("holds neither results.json nor perf.json");
    sandbox
        .run("diff run nowhere")
        .exits(2)
        .says("cannot read nowhere");
    sandbox
        .run("verify run/results.json")
        .exits(2)
        .says("as a dossier's folder or zip archive");
    sandbox
        .run("verify run")
        .exits(1)
        .says("missing: manifest.json");
    assert!(!sandbox.path("out").exists());
}
