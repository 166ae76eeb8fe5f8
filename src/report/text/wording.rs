//! Phrases that are shared by all report formats, so that they word things alike.

use jiff::Timestamp;

use super::Tone;
use crate::results::Outcome::{Error, Failed, Passed, Skipped};
use crate::results::{
    Checklist, Coverage, Deviation, DeviationDetail, Environment, OpenApiUse, OperationUse, Party,
    Requirement, Results, Standing, SuiteInfo, TargetInfo, Verdict, Waiver, counted, in_brussels,
    some_of,
};

pub const CONFIDENTIAL: &str =
    "Confidential: it may describe faults of the service, which must not be published.";

pub fn stamp(target: &TargetInfo) -> Option<&'static str> {
    let stamp = "Simulator: no evidence of acceptance testing";
    target.is_simulator().then_some(stamp)
}

pub fn environment(target: &TargetInfo) -> &'static str {
    match target.environment {
        Environment::Simulator => "simulator",
        Environment::Acceptance => "eHealth acceptance",
        Environment::Production => "eHealth production",
        Environment::Other => "not an eHealth environment",
    }
}

pub fn verdict(verdict: Verdict, target: &TargetInfo) -> String {
    if target.is_simulator() {
        return format!("{} on the simulator", verdict.as_str());
    }
    verdict.as_str().into()
}

/// Returns the phrase that follows the verdict and says how much the run covered, such as "3 of 4
/// requirements verified".
pub fn extent(results: &Results) -> String {
    let cases = counted(results.cases.len(), "case");
    let extent = match results.requirements_verified() {
        (_, 0) => format!("{} of {cases} passed", results.count(Passed)),
        (verified, all) => format!("{verified} of {all} requirements verified"),
    };
    with_deviations(extent, &results.deviations)
}

/// Appends the number of deviations to `extent`, as in "…, 2 deviations (1 waived)".
pub fn with_deviations(extent: String, deviations: &[Deviation]) -> String {
    let all = counted(deviations.len(), "deviation");
    let waived = deviations.iter().filter(|deviation| deviation.waived);
    match waived.count() {
        _ if deviations.is_empty() => extent,
        0 => format!("{extent}, {all}"),
        waived if waived == deviations.len() => format!("{extent}, {all} waived"),
        waived => format!("{extent}, {all} ({waived} waived)"),
    }
}

pub fn statement(requirement: &Requirement) -> String {
    match requirement.section.as_str() {
        "" => requirement.text.clone(),
        section => format!("§{section}: {}", requirement.text),
    }
}

/// Returns the statement of the requirement that a deviation breaks. A mismatch with the OpenAPI
/// file has no requirement, and gets a fixed statement instead.
pub fn broken_statement(detail: &DeviationDetail<'_>) -> Option<String> {
    let of_file = detail.finding.openapi.map(|party| match party {
        Party::Service => "The service's answers fit its OpenAPI file.",
        Party::Client => "The client's requests fit the service's OpenAPI file.",
    });
    let of_requirement = detail.requirement.map(statement);
    of_requirement.or(of_file.map(str::to_owned))
}

/// Names the other requirements that the deviation breaks, if it breaks several.
pub fn also_breaks(deviation: &Deviation) -> Option<String> {
    let others = &deviation.also_breaks;
    (!others.is_empty()).then(|| format!("The same fault also breaks {}.", others.join(", ")))
}

/// Counts the cases that saw the deviation, as in "2 cases". Returns `None` if no case saw it.
pub fn cases(deviation: &Deviation) -> Option<String> {
    (!deviation.cases.is_empty()).then(|| counted(deviation.cases.len(), "case"))
}

/// Names the cases that saw the deviation, as in "58 cases: a, b, c and 55 more".
pub fn seen_in(deviation: &Deviation) -> Option<String> {
    Some(cases(deviation)? + ": " + &some_of(&deviation.cases))
}

pub fn counts(results: &Results) -> String {
    let aside = |count, what| match count {
        0 => String::new(),
        count => format!(" ({count} {what})"),
    };
    format!(
        "{}: {} passed{}, {} failed{}, {} in error, {} skipped",
        counted(results.cases.len(), "case"),
        results.count(Passed),
        aside(results.count_warned(), "with warnings"),
        results.count(Failed),
        aside(results.count_waived(), "waived"),
        results.count(Error),
        results.count(Skipped)
    )
}

/// A failure that is waived must not read as one that fails the verdict.
pub fn standing<T>(row: &Coverage<'_, T>) -> (Tone, &'static str) {
    match row.standing {
        Standing::Failed if row.is_waived => (Tone::Warn, "waived"),
        Standing::Failed => (Tone::Bad, row.standing.as_str()),
        Standing::Verified => (Tone::Good, row.standing.as_str()),
        Standing::NotVerified => (Tone::Muted, row.standing.as_str()),
    }
}

pub fn checklist_title(checklist: &Checklist) -> String {
    match checklist.section.as_str() {
        "" => "Checklist".into(),
        section => format!("Checklist of §{section}"),
    }
}

pub fn specification(suite: &SuiteInfo) -> Option<String> {
    let name = suite.specification.as_ref()?;
    Some(match &suite.specification_version {
        Some(version) => format!("{name}, version {version}"),
        None => name.clone(),
    })
}

pub fn suite(suite: &SuiteInfo) -> String {
    if suite.built_in {
        format!("built-in, SHA-256 {:.16}", suite.hash)
    } else if suite.extends_built_in {
        format!(
            "built-in, with the partner's additions, SHA-256 {:.16}",
            suite.hash
        )
    } else {
        format!("not the built-in suite, SHA-256 {:.16}", suite.hash)
    }
}

/// Identifies the OpenAPI file, as in "swagger.json, version 2.1, SHA-256 0123456789abcdef".
pub fn openapi(openapi: &OpenApiUse) -> String {
    let (name, hash) = (&openapi.file.name, &openapi.file.hash);
    match &openapi.version {
        Some(version) => format!("{name}, version {version}, SHA-256 {hash:.16}"),
        None => format!("{name}, SHA-256 {hash:.16}"),
    }
}

/// Says how much of the OpenAPI file the run saw, as in "Seen: 4 of its 5 operations, and 13 of the
/// 20 statuses that it lists".
pub fn openapi_seen(openapi: &OpenApiUse) -> String {
    let operations = || openapi.operations.iter();
    let listed: usize = operations().map(|operation| operation.listed.len()).sum();
    let unseen = operations().flat_map(OperationUse::unseen).count();
    format!(
        "Seen: {} of its {}, and {} of the {listed} statuses that it lists",
        operations().filter(|used| !used.seen.is_empty()).count(),
        counted(openapi.operations.len(), "operation"),
        listed - unseen
    )
}

pub fn waived(waiver: &Waiver) -> String {
    format!("Waived {}", waiver_terms(waiver))
}

/// Gives a waiver's limits and reason, as in "until 2027-03-31, for 200: Reported."
pub fn waiver_terms(waiver: &Waiver) -> String {
    match waived_answers(waiver) {
        Some(answers) => format!("until {}, {answers}: {}", waiver.until, waiver.reason),
        None => format!("until {}: {}", waiver.until, waiver.reason),
    }
}

/// Says which answers and values the waiver was written for, as in "for 200 or 202".
pub fn waived_answers(waiver: &Waiver) -> Option<String> {
    let mut named: Vec<_> = waiver.answers.iter().map(ToString::to_string).collect();
    named.extend(waiver.values.iter().map(|value| format!("{value:?}")));
    (!named.is_empty()).then(|| format!("for {}", named.join(" or ")))
}

pub fn timestamp(at: Timestamp) -> String {
    in_brussels(at).strftime("%Y-%m-%d %H:%M:%S %Z").to_string()
}

pub fn duration(ms: f64) -> String {
    match ms {
        ..1.0 => format!("{ms:.2} ms"),
        ..10.0 => format!("{ms:.1} ms"),
        ..1000.0 => format!("{ms:.0} ms"),
        _ => format!("{:.1} s", ms / 1000.0),
    }
}

pub fn elapsed_ms(results: &Results) -> f64 {
    let elapsed = results.finished_at.duration_since(results.started_at);
    (elapsed.as_secs_f64() * 1000.0).max(0.0)
}
