//! A small adapter for the tests, so that they need no other language. Its words choose a mistake.

use std::io::{BufRead, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use serde_json::{Value, json};

/// Handles each call of `consult`, and replies `unsupported` to the others.
pub fn main(mode: &str) {
    match mode {
        "dies-at-once" => {
            eprintln!("cannot find the module `ours`");
            std::process::exit(7);
        }
        // This child outlives its parent unless it is killed, and holds the port until then.
        "child" => {
            let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
            std::fs::write("child.new", listener.local_addr().unwrap().to_string()).unwrap();
            std::fs::rename("child.new", "child.address").unwrap();
            return std::thread::sleep(Duration::from_secs(120));
        }
        "has-child" | "has-child-and-waits" => {
            let mut child = std::process::Command::new(std::env::current_exe().unwrap());
            drop(child.args(["adapter", "child"]).spawn());
            while !std::fs::exists("child.address").unwrap() {
                std::thread::sleep(Duration::from_millis(5));
            }
        }
        _ => {}
    }
    let mut held_back = String::new();
    for line in std::io::stdin().lock().lines() {
        let call: Value = line.unwrap().parse().unwrap();
        let mut reply = match mode {
            _ if call["operation"] != "consult" => json!({ "outcome": "unsupported" }),
            "never-calls" => json!({ "outcome": "none" }),
            // The request of an adapter that does not wait may be that of an earlier call.
            "malformed" => consult(
                &json!({ "base_url": call["base_url"], "token": "earlier", "patient": call["patient"] }),
                true,
            ),
            _ => consult(&call, mode != "no-time-out"),
        };
        reply["id"] = call["id"].clone();
        let status = reply["consent"]["status"]
            .as_str()
            .unwrap_or_default()
            .to_owned();
        match (mode, status.as_str()) {
            ("always-active", "REVOKED") => reply["consent"]["active"] = true.into(),
            ("malformed", _) => reply["outcome"] = "success".into(),
            ("wrong-id", _) => reply["id"] = "one".into(),
            ("crashes", "DECEASED") => std::process::exit(3),
            ("hangs", "DECEASED") | ("has-child-and-waits", "REVOKED") => loop {
                std::thread::park();
            },
            ("logs", _) => {
                println!(
                    "\u{1b}[2J calling for {} with {} in {:?}",
                    call["patient"],
                    call["token"],
                    std::env::var("TZ")
                );
                println!(r#"{{"id": 0, "outcome": "ok"}}"#);
                std::io::stdout()
                    .write_all(b"\xff\xfe not text\r\n")
                    .unwrap();
            }
            _ => {}
        }
        match mode {
            "no-flush" => held_back += &format!("{reply}\n"),
            "logs" => print!("\u{feff}{reply}\r\n"),
            "ends-early" => return println!("{reply}"),
            _ => println!("{reply}"),
        }
    }
    print!("{held_back}");
}

fn consult(call: &Value, has_time_out: bool) -> Value {
    let [url, token, patient] =
        ["base_url", "token", "patient"].map(|key| call[key].as_str().unwrap());
    let url = url::Url::parse(url).unwrap();
    let mut stream = TcpStream::connect(url.authority()).unwrap();
    let limit = call["timeout_ms"].as_u64().filter(|_| has_time_out);
    stream
        .set_read_timeout(limit.map(Duration::from_millis))
        .unwrap();
    let request = format!(
        "GET {}/consents/{patient} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\nAuthorization: Bearer {token}\r\n\
         User-Agent: ExampleCare/{} sockets/1\r\nFrom: operations@example.be\r\n\r\n",
        url.path(),
        std::env::var("VERSION").unwrap_or("1.0".into()),
    );
    stream.write_all(request.as_bytes()).unwrap();
    let mut answer = Vec::new();
    let _ = stream.read_to_end(&mut answer);
    let answer = String::from_utf8_lossy(&answer);
    let (head, body) = answer.split_once("\r\n\r\n").unwrap_or_default();
    let body: Value = body
        .trim_start_matches('\u{feff}')
        .parse()
        .unwrap_or_default();
    match head.get(9..12) {
        Some("200") if body.is_object() => json!({ "outcome": "ok", "consent": {
            "active": body["status"] == "GIVEN",
            "status": body["status"],
            "sign_date": body["signDate"],
        }}),
        Some("404") => json!({ "outcome": "none" }),
        Some("400" | "401" | "403") => json!({ "outcome": "refused", "code": body[0]["code"] }),
        _ => json!({ "outcome": "failed" }),
    }
}
