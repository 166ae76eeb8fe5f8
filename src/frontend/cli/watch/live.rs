//! Prints the terminal output of `watch` while calls come in.

use std::io::IsTerminal;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicUsize, Ordering};

use anstyle::AnsiColor::{Green, Red, Yellow};

use crate::commands::watch::{AnswerClass, BoundProxy, Event, EventHandler, EvidenceEntry};
use crate::consent::simulator::{CONTROL_PATH, issuer_for_people};
use crate::frontend::cli::console;
use crate::report::terminal;
use crate::results::{Finding, Party, Severity, TargetInfo, Waivers};

/// When the output is not a terminal, only this many calls are all listed. After that, a call is
/// listed only if it has a new finding.
const MAX_LOGGED_CALLS: usize = 200;
/// The most characters that are printed of a request line, a finding or a warning.
const MAX_TEXT_LENGTH: usize = 200;

/// Prints where the proxy listens. If it runs until Ctrl-C, this also explains how to use it.
pub fn welcome(proxy: &BoundProxy, target: &TargetInfo, address: SocketAddr, awaits_ctrl_c: bool) {
    let BoundProxy { url, origin, .. } = proxy;
    let behind = if target.is_simulator() {
        "the simulator"
    } else {
        "the target"
    };
    console::say(format_args!("Listening on {url} for calls to {behind}"));
    console::say(terminal::heading(target));
    if !address.ip().is_loopback() {
        console::say_to_stderr(format_args!(
            "warning: whoever can reach {address} can call the target through it, and tokens travel there unencrypted"
        ));
    }
    if !awaits_ctrl_c {
        return;
    }
    if target.is_simulator() {
        console::say(format_args!("Login issuer: {}", issuer_for_people(origin)));
        console::say(format_args!(
            "For a token: curl -X PUT {origin}{CONTROL_PATH}/patients/SSIN -d '{{\"state\": \"GIVEN\"}}'"
        ));
    }
    console::say(
        "Use that first URL as your software's base URL. Ctrl-C ends, and writes the reports.",
    );
}

/// Prints how many checklist items are done, and which are missing.
pub fn checklist(items: &[(String, bool)]) {
    let missing = items.iter().filter(|(_, is_done)| !is_done);
    let missing: Vec<&str> = missing.map(|(id, _)| id.as_str()).collect();
    let (colour, rest) = match missing[..] {
        [] => (Green, "complete".to_owned()),
        _ => (Yellow, format!("missing: {}", missing.join(", "))),
    };
    let (style, all) = (colour.on_default(), items.len());
    let done = all - missing.len();
    console::say(format_args!(
        "{style}Checklist {done} of {all}, {rest}{style:#}"
    ));
}

/// Returns the handler that prints the observer's events.
pub fn event_handler() -> EventHandler {
    let (calls, is_log) = (AtomicUsize::new(0), !std::io::stdout().is_terminal());
    Box::new(move |event| match event {
        Event::Exchange(entry, new_findings, waivers) => {
            let earlier = calls.fetch_add(1, Ordering::Relaxed);
            if is_log && earlier == MAX_LOGGED_CALLS {
                console::say("From here on, only calls with a new finding are listed.");
            }
            if !is_log || earlier < MAX_LOGGED_CALLS || !new_findings.is_empty() {
                console::say(call_line(entry, waivers));
            }
            for (party, finding) in new_findings {
                console::say(finding_line(*party, finding));
            }
        }
        Event::Checklist(items) => checklist(items),
        Event::Warning(warning) => {
            console::say_to_stderr(format_args!("warning: {}", printable(warning)))
        }
    })
}

fn call_line(entry: &EvidenceEntry, waivers: Waivers<'_>) -> String {
    let is_troubled = matches!(entry.answer, AnswerClass::Troubled(_));
    let mut broken_rules = entry.broken_rules.values();
    let client_fails = broken_rules.any(|finding| finding.is_failure(false));
    let is_waived = |finding: &&Finding| waivers.of_finding(finding).is_some();
    let (waived, unwaived): (Vec<_>, Vec<_>) = entry.findings().partition(is_waived);
    let (colour, label) = match unwaived.iter().map(|finding| finding.severity).max() {
        _ if is_troubled && !client_fails => (Yellow, "DOUBT"),
        None | Some(Severity::Warning) if !waived.is_empty() => (Yellow, "WAIVE"),
        Some(Severity::Failure) => (Red, "FAIL"),
        Some(Severity::Error) => (Yellow, "ERROR"),
        Some(Severity::Warning) => (Yellow, "WARN"),
        None if matches!(entry.answer, AnswerClass::Undecided(_)) => (Yellow, "SEEN"),
        None => (Green, "PASS"),
    };
    let remark = match &entry.answer {
        AnswerClass::Negative(tried) => format!("  (negative test: {tried})"),
        AnswerClass::Undecided(reason) => format!("  ({reason})"),
        AnswerClass::Troubled(_) => {
            "  (a fault only if this call fails far more than the others)".to_owned()
        }
        _ => String::new(),
    };
    let (exchange, request) = (&entry.exchange, &entry.exchange.request);
    let status = match &exchange.response {
        Some(response) => response.status.to_string(),
        None => "---".to_owned(),
    };
    let path = request.url.splitn(4, '/').nth(3).unwrap_or_default();
    let call = printable(&format!("{} /{path}", request.method));
    let (style, duration) = (colour.on_default(), exchange.duration_ms);
    format!("{style}{label:>5}{style:#} {duration:>5.0} ms  {status} {call}{remark}")
}

fn finding_line(party: Party, finding: &Finding) -> String {
    let party = match party {
        Party::Client => "client",
        Party::Service => "service",
    };
    format!("{party:>14}: {}", printable(&finding.summary()))
}

/// Shortens text and blanks its control characters, since the client or the service may have sent
/// an escape sequence that a terminal would obey.
fn printable(text: &str) -> String {
    let shown: String = text.chars().take(MAX_TEXT_LENGTH).collect();
    shown.replace(char::is_control, " ")
}
