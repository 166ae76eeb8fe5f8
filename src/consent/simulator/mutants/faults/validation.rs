//! Defines the faults in validating a request (§8.1.3): a check is missing, or it does not stop the
//! call.

use crate::consent::model::Operation::{self, Consult, Declare, History};
use crate::consent::simulator::answer::ServiceAnswer;
use crate::consent::simulator::backend::MutantContext;
use crate::consent::simulator::mutants::Catalogue;
use crate::consent::simulator::refusal::Refusal;
use crate::consent::simulator::request::Profile;
use crate::results::ssin::{LENGTH, SsinError};

pub fn add(all: &mut Catalogue) {
    ssin(all);
    other_patient(all);
    card(all);
    page_size(all);
}

fn ssin(all: &mut Catalogue) {
    let kinds = [
        ("checksum", SsinError::Checksum, "error-val002-checksum"),
        ("digits", SsinError::NotDigits, "error-val002-digits"),
        ("length", SsinError::Length, "error-val002-length"),
        ("month", SsinError::Malformed, "error-val002-malformed"),
    ];
    for (word, kind, breaks) in kinds {
        let is_kind = move |answer: &ServiceAnswer| match answer.refusal {
            Some(Refusal::InvalidSsin(_, error)) => error == kind,
            _ => false,
        };
        all.fault(&format!("skips-ssin-{word}"), breaks)
            .on_all(&format!("does not check the SSIN's {word}"))
            .after_if(is_kind, |context, answer| {
                *answer = if context.request.is(Declare) {
                    context.success()
                } else {
                    ServiceAnswer::not_found()
                };
            });
        all.fault(&format!("ssin-{word}-500"), breaks)
            .about(&format!("an SSIN that is wrong in its {word} answers 500"))
            .after_if(is_kind, |_, answer| *answer = ServiceAnswer::empty(500));
    }
    all.fault("long-ssin-cut", "error-val002-length")
        .about("an SSIN that is too long is cut to 11 digits")
        .before(|request| request.ssin = request.ssin.chars().take(LENGTH).collect());
    all.fault("short-ssin-not-found", "error-val002-length")
        .about("an SSIN that is too short answers 404")
        .replaces(ServiceAnswer::not_found(), |context, answer| {
            answer.has_code("VAL002") && context.request.ssin.len() < LENGTH
        });
    all.subtle_fault("invalid-ssin-refused-but-done", "error-no-effect")
        .on_writes("answers VAL002, and changes the token's patient")
        .after_code("VAL002", |context, _| {
            context.request.ssin = context.request.patient_in_token();
            context.serve();
        });
}

fn other_patient(all: &mut Catalogue) {
    let breaks = "error-biz003";
    let serve_unchecked = |context: &mut MutantContext, answer: &mut ServiceAnswer| {
        *answer = context.serve_unchecked();
    };
    // With this fault, a professional's write for another patient is also carried out without a
    // card number.
    for (operations, also) in [
        (Operation::WRITES, &["error-val003"][..]),
        ([Consult, History], &[]),
    ] {
        all.fault("for-any-patient", breaks)
            .also(also)
            .on(&operations, "does not compare the patient with the token's")
            .after_code("BIZ003", serve_unchecked);
    }
    for (name, profile) in [
        ("parent", Profile::Parent),
        ("mandatary", Profile::Mandatary),
    ] {
        all.subtle_fault(&format!("{name}-reaches-any-patient"), breaks)
            .about(&format!("a {name}'s token opens every patient's consent"))
            .when(move |request| request.is_by(profile))
            .after_code("BIZ003", serve_unchecked);
    }
    all.fault("path-ignored", breaks)
        .about("a call for another patient is carried out for the token's")
        .after_code("BIZ003", |context, answer| {
            if let Some(Refusal::OtherPatient { in_token, .. }) = answer.refusal.take() {
                context.request.ssin = in_token;
                *answer = context.serve();
            }
        });
    all.subtle_fault("other-patient-refused-but-done", "error-no-effect")
        .on_writes("answers BIZ003, and changes the other patient")
        .after_code("BIZ003", |context, _| drop(context.serve_unchecked()));
}

/// Adds the faults about card numbers. None of them accepts an invalid number, because no call
/// could show that: a citizen's number may lawfully be ignored, and the professional only ever
/// calls without one.
fn card(all: &mut Catalogue) {
    all.fault("without-card", "error-val003")
        .on_writes("succeeds for a professional with no card number")
        .after_code("VAL003", |context, answer| {
            context.serve_unchecked();
            *answer = context.success();
        });
    let table = [
        ("without-card", "no card number", "VAL003"),
        ("with-invalid-card", "an invalid card number", "VAL004"),
    ];
    for (name, what, code) in table {
        let summary = format!("a write with {what} answers {code}, and makes the change");
        let name = format!("change-{name}-refused-but-done");
        all.subtle_fault(&name, "error-no-effect")
            .about(&summary)
            .after_code(code, |context, _| drop(context.serve_unchecked()));
    }
}

fn page_size(all: &mut Catalogue) {
    for (word, sign) in [("zero", 0), ("negative", -1)] {
        all.fault(&format!("accepts-{word}-page-size"), "error-val011")
            .on_history(&format!("ignores a pageSize that is {word}"))
            .when(move |request| request.page_size_number().map(i64::signum) == Some(sign))
            .before(|request| request.page_size = None);
    }
}
