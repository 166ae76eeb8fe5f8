//! Tests the dossier's samples, its files, and their verification.

use std::io::Cursor;

use mail_parser::{MessageParser, MimeHeaders};
use serde_json::Value;

use super::*;
use crate::input::keystore::SigningKey;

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
