//! Tests that token files and configurations are read in each encoding that people save them in.

use crate::fixture::READ;
use crate::support::{Reply, SSIN, Sandbox, Server};

/// Returns the text as PowerShell, Notepad and Excel save it.
fn ways_to_save(text: &str) -> [Vec<u8>; 4] {
    let text = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{text}");
    [
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.into(),
        encoding_rs::WINDOWS_1252.encode(&text).0.into(),
    ]
}

#[test]
fn every_way_to_save_them_gives_the_same_request() {
    let server = Server::start(|_| Reply::status(200));
    let sandbox = Sandbox::new();
    sandbox.write("suite/cases/read.yaml", READ);
    let patients = [
        SSIN,
        "85.07.30-033.28",
        "'850730 033 28'",
        "\"85073003328\"",
    ];
    for (way, patient) in patients.iter().enumerate() {
        let config = format!(
            "---\nbase_url: {}/v2/\nactors:\n  citizen:\n    patient: {patient}\n    token: {{ file: jeton é.txt }}\n",
            server.url
        );
        sandbox.write("réglages/Config.YML", &ways_to_save(&config)[way]);
        sandbox.write(
            "réglages/jeton é.txt",
            &ways_to_save("Bearer abc.def\n")[way],
        );
        let run = sandbox.run("run --suite suite --config réglages/Config.YML");
        run.exits(0);
        let request = &server.received()[way];
        assert_eq!(request.target, format!("/v2/consents/{SSIN}"));
        assert_eq!(request.header("authorization"), Some("Bearer abc.def"));
    }
}
