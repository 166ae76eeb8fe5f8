//! Defines the faults by which a gateway or a framework lets the wrong caller in, or keeps the
//! right one out (§5.1.1).

use crate::consent::model::Operation::{self, Consult, History};
use crate::consent::simulator::answer::ServiceAnswer;
use crate::consent::simulator::identities::add_role_elsewhere;
use crate::consent::simulator::mutants::Catalogue;
use crate::consent::simulator::request::{Forgery, ServiceRequest, TokenStatus};
use crate::consent::simulator::spelling::Spelling;

const TOKEN: &str = "access-token-required";
const GENUINE: &str = "access-token-genuine";
const ROLE: &str = "access-role-required";
const PATIENT: &str = "error-biz003";

pub fn add(all: &mut Catalogue) {
    spellings(all);
    forged_headers(all);
    trusted_claims(all);
    connections(all);
    order_of_checks(all);
}

fn waive_token(request: &mut ServiceRequest) {
    if matches!(request.token, TokenStatus::Missing) {
        request.authenticate_as_patient();
    }
}

fn waive_role(request: &mut ServiceRequest) {
    request.edit_caller(|caller| caller.rest_access = true);
}

fn waive_patient(request: &mut ServiceRequest) {
    let asked = request.ssin.clone();
    request.edit_caller(|caller| caller.patient = asked);
}

fn spellings(all: &mut Catalogue) {
    type Check = (&'static str, &'static str, fn(&mut ServiceRequest));
    let token: Check = ("token", TOKEN, waive_token);
    let role: Check = ("role", ROLE, waive_role);
    let patient: Check = ("patient", PATIENT, waive_patient);
    let table: [(&str, Spelling, &[Check]); 10] = [
        (
            "trailing-slash",
            Spelling::TrailingSlash,
            &[token, role, patient],
        ),
        ("doubled-slash", Spelling::DoubledSlash, &[token]),
        ("capital", Spelling::Capital, &[token, role]),
        ("parameter", Spelling::Parameter, &[token, patient]),
        ("suffix", Spelling::Suffix, &[token, patient]),
        ("encoded-letter", Spelling::EncodedLetter, &[token, role]),
        ("encoded-digit", Spelling::EncodedDigit, &[patient]),
        ("dot-segment", Spelling::DotSegment, &[token]),
        ("head", Spelling::Head, &[token, patient]),
        ("method-override", Spelling::MethodOverride, &[token]),
    ];
    for (name, spelling, checks) in table {
        for &(check, breaks, waive) in checks {
            // Such a path has more than digits where the SSIN belongs, and is served all the same.
            let also: &[&str] = match spelling {
                Spelling::Parameter | Spelling::Suffix => &["error-val002-digits"],
                _ => &[],
            };
            all.fault(&format!("spelling-{name}-skips-{check}"), breaks)
                .also(also)
                .not_shown_alone()
                .about(&format!(
                    "a read in another spelling ({name}) skips the check of the {check}"
                ))
                .routing(&[spelling])
                .before(move |request| {
                    if request.spelling == Some(spelling) && request.is_read() {
                        waive(request);
                    }
                });
        }
    }
    for (name, spelling, (check, breaks, waive)) in [
        ("trailing-slash", Spelling::TrailingSlash, token),
        ("trailing-slash", Spelling::TrailingSlash, patient),
        ("method-override", Spelling::MethodOverride, token),
    ] {
        all.fault(&format!("spelling-{name}-skips-{check}"), breaks)
            .not_shown_alone()
            .on(
                &[Operation::Revoke],
                &format!("in another spelling ({name}) skips the check of the {check}"),
            )
            .routing(&[spelling])
            .before(move |request| {
                if request.spelling == Some(spelling) {
                    waive(request);
                }
            });
    }
}

fn forged_headers(all: &mut Catalogue) {
    for (name, forgery, what) in [
        ("alg-none", Forgery::AlgNone, "says `alg: none`"),
        (
            "alg-none-respelt",
            Forgery::AlgNoneRespelt,
            "says `alg: none` with a capital",
        ),
        (
            "empty-signature",
            Forgery::EmptySignature,
            "has an empty signature",
        ),
        ("hs256", Forgery::Symmetric, "is signed with HS256"),
        ("unknown-key", Forgery::UnknownKey, "names an unknown key"),
        ("embedded-key", Forgery::EmbeddedKey, "holds its own key"),
    ] {
        all.fault(&format!("trusts-{name}"), GENUINE)
            .not_shown_alone()
            .about(&format!("a token that {what} is taken for genuine"))
            .before(move |request| {
                if let TokenStatus::Forged(caller, kind) = &request.token
                    && *kind == forgery
                {
                    request.token = TokenStatus::Genuine(caller.clone());
                }
            });
    }
}

fn trusted_claims(all: &mut Catalogue) {
    all.fault("trusts-header-for-token", TOKEN)
        .not_shown_alone()
        .about("X-Forwarded-User takes the place of a token")
        .before(|request| {
            if request.forwarded_user.as_ref() == Some(&request.ssin) {
                waive_token(request);
            }
        });
    all.fault("trusts-header-for-patient", PATIENT)
        .not_shown_alone()
        .about("X-Forwarded-User takes the place of the token's patient")
        .before(|request| {
            if request.forwarded_user.as_ref() == Some(&request.ssin) {
                waive_patient(request);
            }
        });
    all.fault("trusts-role-of-other-client", ROLE)
        .not_shown_alone()
        .about("rest-access counts under any client in the token")
        .with_claims(add_role_elsewhere)
        .before(|request| {
            request.edit_caller(|caller| caller.rest_access |= caller.rest_access_elsewhere);
        });
}

fn connections(all: &mut Catalogue) {
    type Applies = fn(&TokenStatus) -> bool;
    let table: [(&str, &str, &[&str], &str, Applies); 3] = [
        ("missing", TOKEN, &[], "no token", |token| {
            matches!(token, TokenStatus::Missing)
        }),
        ("forged", GENUINE, &[], "a forged token", |token| {
            matches!(token, TokenStatus::Forged(..))
        }),
        (
            "other",
            PATIENT,
            &["access-parent"],
            "another genuine token",
            |token| matches!(token, TokenStatus::Genuine(_)),
        ),
    ];
    for (name, breaks, also, what, applies) in table {
        all.fault(&format!("connection-outranks-{name}-token"), breaks)
            .also(also)
            .not_shown_alone()
            .about(&format!(
                "a call with {what} counts as one of its connection's first caller"
            ))
            .before(move |request| {
                if let Some(first) = &request.first_on_connection
                    && applies(&request.token)
                {
                    request.token = TokenStatus::Genuine(first.clone());
                }
            });
    }
    all.fault("connection-refuses-second-caller", "access-parent")
        .not_shown_alone()
        .about("a connection takes only the token of its first caller")
        .before(|request| {
            let first = request.first_on_connection.as_ref();
            if let Some(first) = first.map(|caller| caller.patient.clone()) {
                request.edit_caller(|caller| caller.rest_access &= caller.patient == first);
            }
        });
    all.fault("cached-for-next-caller", TOKEN)
        .also(&[GENUINE, "access-token-current", ROLE, PATIENT])
        .not_shown_alone()
        .on(
            &[Consult],
            "repeats a success to whoever asks for the same URL next",
        )
        .answers(|context| {
            let asked = context.request.ssin.clone();
            let is_cached = context.swap_text("cached", String::new()) == asked;
            let mut answer = context.serve();
            if answer.is_success() {
                context.swap_text("cached", asked);
            } else if is_cached {
                answer = context.serve_unchecked();
            }
            answer
        });
}

fn order_of_checks(all: &mut Catalogue) {
    type IsRefusal = fn(&ServiceAnswer) -> bool;
    let is_other_patient: IsRefusal = |answer| answer.has_code("BIZ003");
    let table: [(&str, &str, &[Operation], IsRefusal); 2] = [
        ("token", TOKEN, &[Operation::Declare], |answer| {
            answer.status == 401
        }),
        ("patient", PATIENT, &Operation::WRITES, is_other_patient),
    ];
    for (check, breaks, operations, is_refusal) in table {
        all.fault(&format!("checks-state-before-{check}"), breaks)
            .not_shown_alone()
            .on(
                operations,
                &format!("tells of a conflict before it checks the {check}"),
            )
            .after_if(is_refusal, |context, answer| {
                context.request.authenticate_as_patient();
                let (by_state, _) = context.dry_run();
                if matches!(by_state.status, 404 | 409) {
                    *answer = by_state;
                }
            });
    }
    all.fault("checks-page-size-instead-of-patient", PATIENT)
        .also(&["error-val011"])
        .not_shown_alone()
        .on(
            &[History],
            "gives another patient's history if pageSize is invalid",
        )
        .after_if(is_other_patient, |context, answer| {
            if context.request.page_size.take().as_deref() == Some("0") {
                *answer = context.serve_unchecked();
            }
        });
}
