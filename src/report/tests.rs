//! Tests that write the reports of one run and read them back as their consumers would.

use super::text::details;
use super::*;
use crate::results::Outcome::{Error, Failed, Passed, Skipped};
use crate::results::{Environment, Finding, Severity, sample};

fn written(results: &Results, name: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    write(results, folder.path()).unwrap();
    assert_eq!(folder.path().read_dir().unwrap().count(), 4);
    std::fs::read_to_string(folder.path().join(name)).unwrap()
}

fn on_screen(results: &Results) -> String {
    let summary = terminal::summary(results, Some(Path::new("out")), &Default::default());
    anstream::adapter::strip_str(&summary).to_string()
}

fn every_report(results: &Results) -> [String; 4] {
    let [html, junit, markdown] =
        [HTML_FILE, JUNIT_FILE, MARKDOWN_FILE].map(|name| written(results, name));
    [html, junit, markdown, on_screen(results)]
}

/// Returns the numbers of tests, failures, errors and skips, after checking the XML's totals
/// against its elements.
fn junit_counts(results: &Results) -> [usize; 4] {
    let xml = written(results, JUNIT_FILE);
    let xml = roxmltree::Document::parse(&xml).unwrap();
    let (root, suite) = (
        xml.root_element(),
        xml.root_element().first_element_child().unwrap(),
    );
    let allowed = ["name", "tests", "failures", "errors", "time"];
    assert!(root.attributes().all(|key| allowed.contains(&key.name())));
    let totals = [
        ("tests", "testcase"),
        ("failures", "failure"),
        ("errors", "error"),
        ("skipped", "skipped"),
    ];
    totals.map(|(total, element)| {
        let count = xml
            .descendants()
            .filter(|node| node.has_tag_name(element))
            .count();
        assert_eq!(suite.attribute(total).unwrap(), count.to_string());
        assert!(
            root.attribute(total)
                .is_none_or(|value| value == count.to_string())
        );
        count
    })
}

#[test]
fn junit_counts_add_up() {
    let results = sample::results(&[Passed, Failed, Failed, Error, Skipped]);
    assert_eq!(junit_counts(&results), [5, 2, 1, 1]);
}

#[test]
fn junit_is_never_greener_than_the_verdict() {
    assert_eq!(junit_counts(&sample::results(&[])), [1, 0, 1, 0]);
    let mut results = sample::results(&[Passed]);
    results.stopped = Some("interrupted".into());
    assert_eq!(junit_counts(&results), [2, 0, 1, 0]);
    results
        .waivers
        .push(sample::waiver("consents::case_0", "2026-02-01"));
    assert_eq!(junit_counts(&results), [2, 1, 0, 0]);
}

#[test]
fn a_waived_failure_stays_visible_in_every_report() {
    let mut results = sample::results(&[Failed, Passed]);
    results
        .waivers
        .push(sample::waiver("consents::case_0", "2026-02-01"));
    let results = results.judged();
    assert_eq!(junit_counts(&results), [2, 0, 0, 1]);
    for report in every_report(&results) {
        assert!(
            report.contains("until 2026-02-01") && report.contains("reported to eHealth"),
            "{report}"
        );
        assert!(report.contains("wrong value at $.status"), "{report}");
    }
}

#[test]
fn every_report_and_both_ends_of_the_terminal_name_the_simulator() {
    let mut results = sample::results(&[Passed]);
    results.target.environment = Environment::Simulator;
    for report in every_report(&results) {
        assert!(report.contains("simulator"), "{report}");
    }
    assert!(terminal::heading(&results.target).contains("the simulator"));
    let last = "\nVerdict: passed on the simulator, 1 of 1 requirements verified";
    assert!(on_screen(&results).ends_with(last));
}

#[test]
fn a_failure_shows_its_line_its_request_and_both_values() {
    let expected = r#"--- consult-given/get/status
§5.5: An active consent answers 200.
failure: wrong value at $.status
  --> cases/consents/revoke.yaml:12:17
   |
12 |         status: REVOKED
   |                 ^^^^^^^
       at: $.status
 expected: "REVOKED"
   actual: "GIVEN"
     step: read it back, as citizen
  request: GET http://127.0.0.1:8080/consent/v2/consents/[ssin:citizen]
   answer: 200 in 12 ms
     body: {"status":"GIVEN"}
   repeat: curl -i "http://127.0.0.1:8080/consent/v2"
  seen in: 1 case: consents::case_0"#;
    let results = sample::results(&[Failed]).judged();
    let lines = details::of_deviation(&results.findings().deviation_details()[0]);
    assert_eq!(details::plain(&lines), expected);
}

#[test]
fn the_summary_says_each_thing_once() {
    let mut results = sample::results(&[Passed, Passed, Skipped, Skipped, Error, Error]);
    results.stopped = Some("interrupted".into());
    for case in &mut results.cases[..2] {
        case.warnings.push("other wording".into());
        case.steps[0]
            .findings
            .push(Finding::new(Severity::Warning, "other wording"));
    }
    for case in &mut results.cases[4..] {
        (case.not_run, case.reason) = (true, results.stopped.clone());
    }
    let summary = on_screen(&results.judged());
    for once in [
        "other wording",
        "needs the actor",
        "interrupted",
        "Did not run 2 cases",
    ] {
        assert_eq!(summary.matches(once).count(), 1, "{once} in {summary}");
    }
}

#[test]
fn a_suite_for_another_api_has_no_empty_parts() {
    let mut results = sample::results(&[Passed]);
    results.requirements.clear();
    results.checklist = Default::default();
    let [html, _, markdown, screen] = every_report(&results);
    for report in [html, markdown, screen] {
        assert!(report.contains("1 of 1 case passed"), "{report}");
        assert!(
            !report.contains("Checklist") && !report.contains("equirements"),
            "{report}"
        );
    }
}

#[test]
fn hostile_text_stays_text() {
    let results = sample::hostile();
    let [html, junit, markdown, _] = every_report(&results);
    let screen = terminal::summary(&results, None, &Default::default())
        + &terminal::case_line(&results.cases[0]);
    for report in [&html, &junit, &markdown, &screen] {
        assert!(!report.contains(['\0', '\r']) && !report.contains("\x1b[2J"));
    }
    assert!(!html.contains("</script><b>"));
    assert!(
        screen
            .lines()
            .all(|line| line.len() < 50_000 && !line.starts_with("Bcc:"))
    );

    let xml = roxmltree::Document::parse(&junit).unwrap();
    let failure = xml.descendants().find(|node| node.has_tag_name("failure"));
    assert!(
        failure
            .unwrap()
            .text()
            .unwrap()
            .contains("</script><b>]]>&")
    );

    let mut fence = None;
    for line in markdown.lines() {
        match fence {
            Some(open) => fence = (line != open).then_some(open),
            None if line.starts_with("```") => fence = line.strip_suffix("text"),
            None => assert!(!line.contains("<b>") && !line.starts_with("Bcc:"), "{line}"),
        }
    }
    assert_eq!(fence, None);
}

#[test]
fn a_folder_that_cannot_be_written_is_an_error() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let error = write(&sample::results(&[Passed]), &file.path().join("out")).unwrap_err();
    assert!(error.to_string().starts_with("cannot create the folder"));
}
