//! Defines the faults by which a gateway or a framework lets the wrong caller in, or keeps the
//! right one out (§5.1.1).

use crate::consent::model::Operation::{Declare, Revoke};
use crate::consent::simulator::answer::ServiceAnswer;
use crate::consent::simulator::backend::MutantContext;
use crate::consent::simulator::mutants::Catalogue;
use crate::consent::simulator::mutants::edit::add_role_elsewhere;
use crate::consent::simulator::request::{ServiceRequest, TokenStatus};
use crate::suite::Forgery::*;

const TOKEN: &str = "access-token-required";
const GENUINE: &str = "access-token-genuine";
const ROLE: &str = "access-role-required";
const PATIENT: &str = "error-biz003";

pub fn add(all: &mut Catalogue) {
    spellings(all);
    misplaced_trust(all);
    connections(all);
    order_of_checks(all);
}

fn spellings(all: &mut Catalogue) {
    type Check = (&'static str, &'static str, fn(&mut ServiceRequest));
    let token: Check = ("token", TOKEN, ServiceRequest::skip_token_check);
    let role: Check = ("role", ROLE, ServiceRequest::skip_role_check);
    let patient: Check = ("patient", PATIENT, ServiceRequest::skip_patient_check);
    let table: [(&str, &[Check]); 10] = [
        ("trailing-slash", &[token, role, patient]),
        ("doubled-slash", &[token]),
        ("capital", &[token, role]),
        ("parameter", &[token, patient]),
        ("suffix", &[token, patient]),
        ("encoded-letter", &[token, role]),
        ("encoded-digit", &[patient]),
        ("dot-segment", &[token]),
        ("head", &[token, patient]),
        ("method-override", &[token]),
    ];
    for (name, checks) in table {
        for &(check, breaks, skip) in checks {
            // Such a path has more than digits where the SSIN belongs, and is served all the same.
            let also: &[&str] = match name {
                "parameter" | "suffix" => &["error-val002-digits"],
                _ => &[],
            };
            let summary =
                format!("a read in another spelling ({name}) skips the check of the {check}");
            all.subtle_fault(&format!("spelling-{name}-skips-{check}"), breaks)
                .also(also)
                .about(&summary)
                .routing(move |spelling| spelling == name)
                .when(move |request| request.spelling == Some(name) && request.is_read())
                .before(skip);
        }
    }
    for (name, (check, breaks, skip)) in [
        ("trailing-slash", token),
        ("trailing-slash", patient),
        ("method-override", token),
    ] {
        let summary = format!("in another spelling ({name}) skips the check of the {check}");
        all.subtle_fault(&format!("spelling-{name}-skips-{check}"), breaks)
            .on(&[Revoke], &summary)
            .routing(move |spelling| spelling == name)
            .when(move |request| request.spelling == Some(name))
            .before(skip);
    }
}

fn misplaced_trust(all: &mut Catalogue) {
    for (name, forgery, what) in [
        ("alg-none", Unsigned, "says `alg: none`"),
        (
            "alg-none-respelt",
            UnsignedCapital,
            "says `alg: none` with a capital",
        ),
        ("empty-signature", EmptySignature, "has an empty signature"),
        ("hs256", Hs256, "is signed with HS256"),
        ("unknown-key", UnknownKey, "names an unknown key"),
        ("embedded-key", EmbeddedKey, "holds its own key"),
    ] {
        all.subtle_fault(&format!("trusts-{name}"), GENUINE)
            .about(&format!("a token that {what} is taken for genuine"))
            .when(move |request| request.forgery() == Some(forgery))
            .before(ServiceRequest::trust_claims);
    }
    let is_forwarded =
        |request: &ServiceRequest| request.forwarded_user.as_ref() == Some(&request.ssin);
    all.subtle_fault("trusts-header-for-token", TOKEN)
        .about("X-Forwarded-User takes the place of a token")
        .when(is_forwarded)
        .before(ServiceRequest::skip_token_check);
    all.subtle_fault("trusts-header-for-patient", PATIENT)
        .about("X-Forwarded-User takes the place of the token's patient")
        .when(is_forwarded)
        .before(ServiceRequest::skip_patient_check);
    all.subtle_fault("trusts-role-of-other-client", ROLE)
        .about("rest-access counts under any client in the token")
        .with_claims(add_role_elsewhere)
        .before(|request| {
            request.edit_caller(|caller| caller.rest_access |= caller.rest_access_elsewhere);
        });
}

fn connections(all: &mut Catalogue) {
    type Applies = fn(&ServiceRequest) -> bool;
    let missing: Applies = ServiceRequest::lacks_token;
    let forged: Applies = |request| request.forgery().is_some();
    let genuine: Applies = |request| request.caller().is_some();
    let parent: &[&str] = &["access-parent"];
    for (name, breaks, also, what, applies) in [
        ("missing", TOKEN, &[][..], "no token", missing),
        ("forged", GENUINE, &[], "a forged token", forged),
        ("other", PATIENT, parent, "another genuine token", genuine),
    ] {
        let summary = format!("a call with {what} counts as one of its connection's first caller");
        all.subtle_fault(&format!("connection-outranks-{name}-token"), breaks)
            .also(also)
            .about(&summary)
            .when(applies)
            .before(|request| {
                if let Some(first) = &request.first_on_connection {
                    request.token = TokenStatus::Genuine(first.clone());
                }
            });
    }
    all.subtle_fault("connection-refuses-second-caller", "access-parent")
        .about("a connection takes only the token of its first caller")
        .before(|request| {
            let first = request.first_on_connection.as_ref();
            if let Some(first) = first.map(|caller| caller.patient.clone()) {
                request.edit_caller(|caller| caller.rest_access &= caller.patient == first);
            }
        });
    all.subtle_fault("cached-for-next-caller", TOKEN)
        .also(&[GENUINE, "access-token-current", ROLE, PATIENT])
        .on_consult("repeats a success to whoever asks for the same URL next")
        .answers(|context| {
            let asked = context.request.ssin.clone();
            let is_cached = std::mem::take(&mut context.memory.cached_ssin) == asked;
            let mut answer = context.serve();
            if answer.is_success() {
                context.memory.cached_ssin = asked;
            } else if is_cached {
                answer = context.serve_unchecked();
            }
            answer
        });
}

fn order_of_checks(all: &mut Catalogue) {
    let by_state = |context: &mut MutantContext, answer: &mut ServiceAnswer| {
        context.request.authenticate_as_patient();
        let (by_state, _) = context.dry_run();
        if matches!(by_state.status, 404 | 409) {
            *answer = by_state;
        }
    };
    all.subtle_fault("checks-state-before-token", TOKEN)
        .on(&[Declare], "tells of a conflict before it checks the token")
        .after_status(401, by_state);
    all.subtle_fault("checks-state-before-patient", PATIENT)
        .on_writes("tells of a conflict before it checks the patient")
        .after_code("BIZ003", by_state);
    all.subtle_fault("checks-page-size-instead-of-patient", PATIENT)
        .also(&["error-val011"])
        .on_history("gives another patient's history if pageSize is invalid")
        .after_code("BIZ003", |context, answer| {
            if context.request.page_size.take().as_deref() == Some("0") {
                *answer = context.serve_unchecked();
            }
        });
}
