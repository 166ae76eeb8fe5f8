//! Tests the dossier's verdict, its files, and their verification.

use std::fs;
use std::io::Cursor;
use std::path::PathBuf;

use mail_parser::{MessageParser, MimeHeaders};
use serde::Serialize;
use serde_json::Value;
use tempfile::TempDir;

use super::*;
use crate::input::keystore::SigningKey;
use crate::results::Outcome::{self, Error, Failed, Passed};
use crate::results::{
    Evidence, Finding, PERF_FILE, Partner, Perf, RESULTS_FILE, Results, Verdict, sample,
};

/// Returns a run on this day of January, whose only case belongs to the checklist.
fn run(day: u8, evidence: Evidence, outcome: Outcome) -> Results {
    let at = format!("2026-01-{day:02}T09:00:00Z").parse().unwrap();
    let mut results = Results {
        evidence,
        started_at: at,
        finished_at: at,
        ..sample::results(&[outcome])
    };
    results.cases[0].checklist = Some("history".into());
    if evidence == Evidence::Client {
        results.requirements[0].binds = evidence.party();
    }
    results.judged()
}

fn suite(day: u8, outcome: Outcome) -> Results {
    run(day, Evidence::Suite, outcome)
}

fn load(runs: &[Results], perfs: &[Perf]) -> anyhow::Result<Dossier> {
    fn save(name: &str, content: &impl Serialize) -> TempDir {
        let folder = TempDir::new().unwrap();
        fs::write(
            folder.path().join(name),
            serde_json::to_vec(content).unwrap(),
        )
        .unwrap();
        folder
    }
    let mut folders: Vec<_> = runs.iter().map(|run| save(RESULTS_FILE, run)).collect();
    folders.extend(perfs.iter().map(|perf| save(PERF_FILE, perf)));
    let paths: Vec<PathBuf> = folders.iter().map(|dir| dir.path().into()).collect();
    Dossier::load(&paths)
}

/// Returns the verdict with a passed run of the software, and of `perf` if none is given.
fn verdict(runs: &[Results], perfs: &[Perf]) -> Verdict {
    let perfs = if perfs.is_empty() {
        &[sample::perf()]
    } else {
        perfs
    };
    let runs = [runs, &[run(1, Evidence::Client, Passed)]].concat();
    load(&runs, perfs).unwrap().verdict()
}

fn written(runs: &[Results], signer: Option<&Signer>) -> TempDir {
    let (dossier, folder) = (
        load(runs, &[sample::perf()]).unwrap(),
        TempDir::new().unwrap(),
    );
    dossier
        .write(folder.path(), DEFAULT_RECIPIENT, signer)
        .unwrap();
    folder
}

fn problems(folder: &Path) -> Vec<(String, &'static str)> {
    verify(folder).unwrap().problems.into_iter().collect()
}

fn signer(name: &str) -> Signer {
    let key = rcgen::KeyPair::generate().unwrap();
    let mut parameters = rcgen::CertificateParams::default();
    parameters
        .distinguished_name
        .push(rcgen::DnType::CommonName, name);
    let pem = key.serialize_pem() + &parameters.self_signed(&key).unwrap().pem();
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, pem).unwrap();
    Signer::new(SigningKey::load(file.path(), None, None).unwrap()).unwrap()
}

#[test]
fn the_newest_run_that_settles_the_matter_decides() {
    let filtered = |day, outcome| {
        Results {
            left_out: 3,
            ..suite(day, outcome)
        }
        .judged()
    };
    assert_eq!(
        verdict(&[suite(2, Passed), suite(1, Failed)], &[]),
        Verdict::Passed
    );
    assert_eq!(
        verdict(&[suite(1, Passed), suite(2, Failed)], &[]),
        Verdict::Failed
    );
    assert_eq!(
        verdict(&[suite(1, Failed), suite(1, Passed)], &[]),
        Verdict::Failed
    );
    assert_eq!(
        verdict(&[suite(1, Failed), filtered(2, Passed)], &[]),
        Verdict::Failed
    );
    assert_eq!(
        verdict(&[suite(1, Passed), filtered(2, Failed)], &[]),
        Verdict::Failed
    );
    assert_eq!(verdict(&[filtered(1, Passed)], &[]), Verdict::Partial);
    assert_eq!(verdict(&[suite(1, Error)], &[]), Verdict::Incomplete);
}

#[test]
fn a_failure_stands_until_a_later_run_tries_it_again() {
    let with_second = |day, outcome, name: &str, covers: &str| {
        let mut results = suite(day, Passed);
        let mut second = sample::case(name, outcome);
        second.covers = vec![covers.to_owned()];
        results.cases.push(second);
        results.judged()
    };
    let after_failure = |later: &[Results]| {
        verdict(
            &[&[with_second(1, Failed, "a", "rule")], later].concat(),
            &[],
        )
    };
    let skipped = |day| with_second(day, Outcome::Skipped, "a", "rule");
    assert_eq!(after_failure(&[skipped(2)]), Verdict::Failed);
    assert_eq!(after_failure(&[suite(2, Passed)]), Verdict::Failed);
    assert_eq!(
        after_failure(&[suite(2, Failed), skipped(3)]),
        Verdict::Failed
    );
    let renamed = with_second(2, Passed, "b", "rule");
    assert_eq!(after_failure(&[renamed]), Verdict::Passed);
    let mended = with_second(2, Passed, "a", "rule");
    assert_eq!(after_failure(&[mended, skipped(3)]), Verdict::Passed);
}

#[test]
fn a_later_incomplete_run_is_named_beside_the_verdict() {
    let dossier = load(&[suite(1, Passed), suite(2, Error)], &[]).unwrap();
    let banner = dossier.document().banner;
    assert!(banner.summary.contains("service passed"));
    assert!(
        banner
            .reasons
            .iter()
            .any(|reason| reason.contains("partial or incomplete: 1 later run"))
    );
}

#[test]
fn one_source_never_covers_for_another() {
    for evidence in [Evidence::Watch, Evidence::Explore] {
        assert_eq!(
            verdict(&[run(1, evidence, Failed), suite(2, Passed)], &[]),
            Verdict::Failed
        );
        assert_eq!(
            verdict(&[run(1, evidence, Error), suite(2, Passed)], &[]),
            Verdict::Incomplete
        );
    }
    let mut perf = sample::perf();
    assert_eq!(
        load(&[run(1, Evidence::Explore, Passed)], &[perf.clone()])
            .unwrap()
            .verdict(),
        Verdict::Incomplete
    );
    (perf.operations[0].errors, perf.operations[0].wrong_answers) = (1, 1);
    assert_eq!(verdict(&[suite(9, Passed)], &[perf]), Verdict::Failed);
}

#[test]
fn a_deviation_of_several_sources_is_reported_once_and_waived_only_if_all_waive_it() {
    let seen_by = |evidence, findings: &[Finding], waived: &[&str]| {
        let results = Results {
            evidence,
            waivers: waived
                .iter()
                .copied()
                .map(sample::deviation_waiver)
                .collect(),
            ..sample::with_findings(&[findings])
        };
        results.judged()
    };
    let [a, b, c, d] =
        ["a/get/x", "b/get/x", "c/get/x", "d/get/x"].map(|id| sample::breach(id, &[]));
    let consequence = sample::breach("c/get/x", &["a/get/x"]);
    let runs = [
        seen_by(
            Evidence::Suite,
            &[a, b.clone(), consequence, d],
            &["b/get/x", "d/get/x"],
        ),
        seen_by(
            Evidence::Watch,
            &[c, b, sample::breach("e/get/x", &[])],
            &[],
        ),
    ];
    let dossier = load(&runs, &[]).unwrap();
    let reported: Vec<_> = defects::details(&dossier)
        .iter()
        .map(|detail| (detail.deviation.id.as_str(), detail.deviation.waived))
        .collect();
    assert_eq!(
        reported,
        [
            ("a/get/x", false),
            ("b/get/x", false),
            ("e/get/x", false),
            ("d/get/x", true)
        ]
    );
}

#[test]
fn each_of_the_three_results_rests_on_its_own_runs() {
    use Evidence::{Client, Watch};
    let perf = [sample::perf()];
    let filtered = Results {
        left_out: 1,
        ..run(1, Client, Passed)
    }
    .judged();
    for (runs, perfs, software, rest, verdict) in [
        (
            vec![run(1, Client, Passed), suite(2, Passed)],
            &perf[..],
            "passed",
            "passed, performance passed",
            "passed",
        ),
        (
            vec![suite(2, Passed)],
            &perf,
            "not tested",
            "passed, performance passed",
            "partial",
        ),
        (
            vec![run(1, Client, Passed), suite(2, Passed)],
            &[],
            "passed",
            "passed, performance not tested",
            "partial",
        ),
        (
            vec![run(1, Client, Failed), suite(2, Passed)],
            &perf,
            "failed",
            "passed, performance passed",
            "failed",
        ),
        (
            vec![run(1, Client, Passed), suite(2, Failed)],
            &perf,
            "passed",
            "failed, performance passed",
            "failed",
        ),
        (
            vec![run(1, Client, Error), suite(2, Passed)],
            &perf,
            "not tested",
            "passed, performance passed",
            "incomplete",
        ),
        (
            vec![filtered, suite(2, Passed)],
            &perf,
            "not tested",
            "passed, performance passed",
            "partial",
        ),
        // A proxy cannot see what the software understood.
        (
            vec![run(1, Watch, Passed)],
            &perf,
            "not tested",
            "not tested, performance passed",
            "partial",
        ),
    ] {
        let banner = load(&runs, perfs).unwrap().document().banner;
        assert_eq!(
            banner.summary,
            format!("Results: software {software}, service {rest}")
        );
        assert_eq!(banner.verdict, verdict, "{}", banner.summary);
    }
}

#[test]
fn a_fault_of_the_service_that_watch_saw_does_not_fail_the_software() {
    let watched = Results {
        evidence: Evidence::Watch,
        ..sample::with_findings(&[&[sample::breach("consult-given/get/x", &[])]])
    };
    let runs = [run(1, Evidence::Client, Passed), watched.judged()];
    let summary = load(&runs, &[]).unwrap().document().banner.summary;
    assert!(
        summary.contains("software passed, service failed"),
        "{summary}"
    );
}

#[test]
fn the_example_partner_of_a_rehearsal_is_not_another_piece_of_software() {
    let rehearsal = Results {
        partner: Some(Partner::example()),
        ..suite(2, Passed)
    };
    let dossier = load(&[rehearsal, run(1, Evidence::Client, Passed)], &[]).unwrap();
    assert_eq!(dossier.partner().unwrap().software, "ExampleCare/4.2.0");
    assert!(
        !first_page::remarks(&dossier)
            .concat()
            .contains("different software")
    );
}

/// Returns a `watch` run of ExampleCare/4.3.0 whose request has this `User-Agent`.
fn watched_as(user_agent: &str) -> Results {
    let mut watch = run(1, Evidence::Watch, Passed);
    watch.partner.as_mut().unwrap().software = "ExampleCare/4.3.0".into();
    let headers = &mut watch.cases[0].steps[0].exchanges[0].request.headers;
    headers.push(("user-agent".into(), user_agent.into()));
    watch
}

#[test]
fn the_dossier_names_the_version_that_was_seen() {
    for user_agent in [
        "ExampleCare/4.2.0 connector/1",
        "Mozilla/5.0 (X11) ExampleCare/4.2.0",
    ] {
        let dossier = load(&[watched_as(user_agent)], &[]).unwrap();
        let document = serde_json::to_string(&dossier.document()).unwrap();
        assert!(document.contains("ExampleCare/4.2.0, as seen in User-Agent"));
        assert!(!document.contains("4.3.0"));
        let summary = dossier.summary(Path::new("out"));
        assert!(summary.contains("`partner.software` says ExampleCare/4.3.0"));
    }
    let same = load(&[watched_as("ExampleCare/4.3.0 connector/1")], &[]).unwrap();
    assert!(!same.summary(Path::new("out")).contains("differ"));
}

#[test]
fn watching_consent_check_itself_does_not_test_the_partner_s_software() {
    let runs = [
        watched_as("ExampleCare/4.3.0 consentcheck/0.1.0"),
        suite(2, Passed),
    ];
    let left_out = first_page::left_out(&load(&runs, &[]).unwrap());
    assert!(left_out[0].contains("consent-check sent every request"));
}

#[test]
fn a_suite_that_lacks_the_checklist_s_cases_is_incomplete() {
    assert_eq!(
        verdict(&[sample::results(&[Passed])], &[]),
        Verdict::Incomplete
    );
}

#[test]
fn runs_on_different_targets_are_refused() {
    let mut elsewhere = sample::perf();
    elsewhere.target.base_url = "http://127.0.0.1:9090".into();
    let error = load(&[suite(1, Passed)], &[elsewhere]).err().unwrap();
    assert!(error.to_string().contains("different targets"));
}

#[test]
fn the_partner_s_own_request_is_the_sample() {
    let mut watch = run(1, Evidence::Watch, Passed);
    let headers = &mut watch.cases[0].steps[0].exchanges[0].request.headers;
    headers.push(("user-agent".into(), "TheirOwn/1 connector/2".into()));
    let mut suite = suite(2, Passed);
    let response = suite.cases[0].steps[0].exchanges[0]
        .response
        .as_mut()
        .unwrap();
    (response.status, response.body) = (409, r#"[{"code":"BIZ001"}]"#.into());
    let dossier = load(&[watch, suite], &[sample::perf()]).unwrap();
    let samples = serde_json::to_string(&samples::blocks(&dossier)).unwrap();
    for expected in [
        "\"GET /consents\"",
        "TheirOwn/1",
        "Error BIZ001",
        "Test suite (consents::case_0)",
    ] {
        assert!(samples.contains(expected), "{expected} in {samples}");
    }
}

#[test]
fn samples_are_documented_calls_and_a_long_history_is_laid_out() {
    let mut results = suite(1, Passed);
    let entry = serde_json::json!({ "operation": "DECLARE_CONSENT", "timestamp": "2024-03-09T14:05:00+01:00", "author": [{ "qualificationCode": "patient" }] });
    let with = |path: &str, status, body: String| {
        let mut exchange = sample::exchange();
        exchange.request.url = format!("{}{path}", results.target.base_url);
        let response = exchange.response.as_mut().unwrap();
        (response.status, response.body_bytes, response.body) = (status, body.len(), body);
        exchange
    };
    results.cases[0].steps[0].exchanges = vec![
        with("/health", 401, String::new()),
        with("/consents/[ssin:citizen]", 401, String::new()),
        with(
            "/histories/[ssin:citizen]",
            200,
            Value::from(vec![entry; 50]).to_string(),
        ),
    ];
    let blocks = samples::blocks(&load(&[results], &[]).unwrap());
    let text = serde_json::to_string(&blocks).unwrap();
    assert!(text.contains("HTTP 401") && !text.contains("/health"));
    assert!(
        text.contains(r#"    \"operation\": \"DECLARE_CONSENT\","#),
        "{text}"
    );
}

#[test]
fn a_change_to_any_file_is_found_and_named() {
    let folder = written(&[suite(1, Passed)], Some(&signer("Example Care")));
    assert_eq!(problems(folder.path()), []);
    let names = [
        PDF_FILE,
        HTML_FILE,
        HAR_FILE,
        ZIP_FILE,
        MAIL_FILE,
        "runs/01-run/results.json",
    ];
    for name in
        names
            .into_iter()
            .chain(["manifest.json", "manifest.sig", "SHA256SUMS", "signer.pem"])
    {
        let path = folder.path().join(name);
        let original = fs::read(&path).unwrap();
        fs::write(&path, [&original[..], b" "].concat()).unwrap();
        assert!(
            problems(folder.path()).iter().any(|(file, _)| file == name),
            "{name}"
        );
        fs::remove_file(&path).unwrap();
        assert_eq!(problems(folder.path()), [(name.into(), "missing")]);
        fs::write(&path, original).unwrap();
    }
    fs::write(folder.path().join("runs/extra.txt"), "").unwrap();
    assert_eq!(
        problems(folder.path()),
        [("runs/extra.txt".into(), "added")]
    );
}

#[test]
fn new_sums_do_not_get_past_the_signature() {
    let folder = written(&[suite(1, Failed)], Some(&signer("Example Care")));
    assert!(
        verify(folder.path())
            .unwrap()
            .summary()
            .contains("Signed by CN=Example Care")
    );
    let path = folder.path().join(manifest::MANIFEST_FILE);
    let json = fs::read_to_string(&path)
        .unwrap()
        .replace("failed", "passed");
    let forged: manifest::Manifest = serde_json::from_str(&json).unwrap();
    fs::write(
        folder.path().join(manifest::SUMS_FILE),
        forged.sums(json.as_bytes()),
    )
    .unwrap();
    fs::write(path, json).unwrap();
    assert_eq!(
        problems(folder.path()),
        [("manifest.sig".into(), "invalid signature")]
    );
}

#[test]
fn the_mail_carries_the_pdf_and_a_zip_that_verifies_and_no_smuggled_header() {
    let folder = written(&[sample::hostile()], None);
    let raw = fs::read(folder.path().join(MAIL_FILE)).unwrap();
    let mail = MessageParser::new().parse(&raw).unwrap();
    assert!(mail.bcc().is_none());
    let subject = mail.subject().unwrap();
    assert!(subject.contains("Hôpital Sint-Jozef Liège") && subject.ends_with(": failed"));
    assert!(!subject.contains(char::is_control));
    assert_eq!(
        mail.from().unwrap().first().unwrap().address(),
        Some("operations@example.be")
    );

    let names: Vec<_> = mail
        .attachments()
        .filter_map(MimeHeaders::attachment_name)
        .collect();
    assert_eq!(names, [PDF_FILE, ZIP_FILE]);
    let [pdf, zip] = [0, 1].map(|index| mail.attachment(index).unwrap().contents());
    assert_eq!(pdf, fs::read(folder.path().join(PDF_FILE)).unwrap());
    let received = TempDir::new().unwrap();
    zip::ZipArchive::new(Cursor::new(zip))
        .unwrap()
        .extract(received.path())
        .unwrap();
    assert_eq!(problems(received.path()), []);
}

#[test]
fn the_har_has_each_exchange_under_its_run() {
    let mut results = suite(1, Error);
    let exchange = &mut results.cases[0].steps[0].exchanges[0];
    exchange.request.url += "?pageSize=2";
    (exchange.response, exchange.error) = (None, Some("timed out".into()));
    let har = har::render(&load(&[results], &[sample::perf()]).unwrap()).unwrap();
    let log = &serde_json::from_slice::<Value>(&har).unwrap()["log"];
    assert_eq!(log["version"], "1.2");
    let [lost, answered] = &log["entries"].as_array().unwrap()[..] else {
        panic!("{log}");
    };
    assert_eq!(lost["startedDateTime"], "2026-01-05T09:00:00.000Z");
    assert_eq!(lost["request"]["queryString"][0]["name"], "pageSize");
    assert_eq!(lost["response"]["status"], 0);
    assert_eq!(
        answered["response"]["content"]["mimeType"],
        "application/json"
    );
    assert_eq!(answered["pageref"], log["pages"][1]["id"]);
}
