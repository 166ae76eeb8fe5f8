//! What the terminal shows while calls come in.

use std::io::IsTerminal;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicUsize, Ordering};

use anstyle::AnsiColor::{Green, Red, Yellow};

use crate::cli::console;
use crate::report::terminal;
use crate::results::{Finding, Party, Severity, TargetInfo, Waivers};
use crate::simulator::CONTROL_PATH;
use crate::watch::{Answered, Entry, Event};

/// In a log, as opposed to a terminal. After that many, only calls with a new finding are listed.
const MOST_LOGGED_CALLS: usize = 200;
const LONGEST_TEXT: usize = 200;

pub fn welcome(url: &str, target: &TargetInfo, address: SocketAddr, awaits_ctrl_c: bool) {
    let behind = if target.is_simulator() {
        "the simulator"
    } else {
        "the target"
    };
    console::say(format_args!("Listening on {url} for calls to {behind}"));
    console::say(terminal::heading(target));
    if !address.ip().is_loopback() {
        console::tell(format_args!(
            "warning: whoever can reach {address} can call the target through it, and tokens travel there unencrypted"
        ));
    }
    if !awaits_ctrl_c {
        return;
    }
    if target.is_simulator() {
        let origin: Vec<&str> = url.split('/').take(3).collect();
        console::say(format_args!(
            "For a token: curl -X PUT {}{CONTROL_PATH}/patients/SSIN -d '{{\"state\": \"GIVEN\"}}'",
            origin.join("/")
        ));
    }
    console::say(
        "Use that first URL as your software's base URL. Ctrl-C ends, and writes the reports.",
    );
}

pub fn checklist(items: &[(String, bool)]) {
    let named = |wanted: bool| {
        let items = items.iter().filter(|(_, is_done)| *is_done == wanted);
        Vec::from_iter(items.map(|(id, _)| id.as_str()))
    };
    let (done, missing) = (named(true), named(false));
    let (colour, rest) = match missing[..] {
        [] => (Green, "complete".to_owned()),
        _ => (Yellow, format!("missing: {}", missing.join(", "))),
    };
    let (style, done, all) = (colour.on_default(), done.len(), items.len());
    console::say(format_args!(
        "{style}Checklist {done} of {all}, {rest}{style:#}"
    ));
}

pub fn audience() -> Box<dyn Fn(Event<'_>) + Send + Sync> {
    let (calls, is_log) = (AtomicUsize::new(0), !std::io::stdout().is_terminal());
    Box::new(move |event| match event {
        Event::Exchange(entry, news, waivers) => {
            let earlier = calls.fetch_add(1, Ordering::Relaxed);
            if is_log && earlier == MOST_LOGGED_CALLS {
                console::say("From here on, only calls with a new finding are listed.");
            }
            if !is_log || earlier < MOST_LOGGED_CALLS || !news.is_empty() {
                console::say(call_line(entry, waivers));
            }
            for (party, finding) in news {
                console::say(finding_line(*party, finding));
            }
        }
        Event::Checklist(items) => checklist(items),
        Event::Trouble(trouble) => console::tell(format_args!("warning: {}", printable(trouble))),
    })
}

fn call_line(entry: &Entry, waivers: Waivers<'_>) -> String {
    let findings = entry.findings();
    let (waived, unwaived): (Vec<_>, Vec<_>) =
        findings.partition(|it| waivers.of_finding(it).is_some());
    let (colour, label) = match unwaived.iter().map(|it| it.severity).max() {
        None | Some(Severity::Warning) if !waived.is_empty() => (Yellow, "WAIVE"),
        Some(Severity::Failure) => (Red, "FAIL"),
        Some(Severity::Error) => (Yellow, "ERROR"),
        Some(Severity::Warning) => (Yellow, "WARN"),
        None if matches!(entry.answer, Answered::Undecided(_)) => (Yellow, "SEEN"),
        None => (Green, "PASS"),
    };
    let remark = match &entry.answer {
        Answered::Negative(tried) => format!("  (negative test: {tried})"),
        Answered::Undecided(reason) => format!("  ({reason})"),
        _ => String::new(),
    };
    let exchange = &entry.exchange;
    let status = exchange.response.as_ref().map(|it| it.status.to_string());
    let path = exchange
        .request
        .url
        .splitn(4, '/')
        .nth(3)
        .unwrap_or_default();
    let call = printable(&format!("{} /{path}", exchange.request.method));
    let style = colour.on_default();
    format!(
        "{style}{label:>5}{style:#} {:>5.0} ms  {} {call}{remark}",
        exchange.duration_ms,
        status.as_deref().unwrap_or("---"),
    )
}

fn finding_line(party: Party, finding: &Finding) -> String {
    let party = match party {
        Party::Client => "client",
        Party::Service => "service",
    };
    format!("{party:>14}: {}", printable(&finding.summary()))
}

/// Either side may have sent something that a terminal would obey.
fn printable(text: &str) -> String {
    let shown = text.chars().take(LONGEST_TEXT);
    shown
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect()
}
