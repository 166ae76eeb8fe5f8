//! Defines the faults in access control (§5.1.1).

use http::header;

use crate::consent::simulator::answer::ServiceAnswer;
use crate::consent::simulator::mutants::Catalogue;
use crate::consent::simulator::refusal::Refusal;
use crate::consent::simulator::request::{Caller, Profile, ServiceRequest, TokenStatus};
use crate::results::ssin::SsinError;

pub fn add(all: &mut Catalogue) {
    tokens(all);
    wrong_refusals(all);
    roles(all);
    profiles(all);
    valid_ssins(all);
    health(all);
}

fn tokens(all: &mut Catalogue) {
    all.fault("without-token", "access-token-required")
        .on_all("works without a token")
        .before(ServiceRequest::skip_token_check);
    all.subtle_fault("with-garbage-token", "access-token-genuine")
        .on_all("takes any text for a token")
        .when(ServiceRequest::has_garbage_token)
        .before(ServiceRequest::authenticate_as_patient);
    all.subtle_fault("with-forged-token", "access-token-genuine")
        .on_all("does not check the token's signature")
        .when(|request| request.forgery().is_some())
        .before(ServiceRequest::trust_claims);
    all.subtle_fault("with-expired-token", "access-token-current")
        .on_all("does not check the token's expiry")
        .when(|request| matches!(request.token, TokenStatus::Expired(_)))
        .before(ServiceRequest::trust_claims);
    for (name, status) in [("forbidden", 403), ("unauthorized", 401)] {
        all.subtle_fault(&format!("{name}-but-done"), "error-no-effect")
            .on_writes(&format!("answers {status}, and makes the change"))
            .after_status(status, |context, _| drop(context.serve_unchecked()));
    }
}

fn wrong_refusals(all: &mut Catalogue) {
    let redirect = ServiceAnswer::empty(302).with(header::LOCATION, "/login");
    all.fault("no-token-redirects", "access-token-required")
        .about("a call without a token is redirected to a login page")
        .replaces(redirect, |context, _| context.request.lacks_token());
    all.fault("garbage-token-500", "access-token-genuine")
        .about("a token that is not a JWT answers 500")
        .when(ServiceRequest::has_garbage_token)
        .after(|_, answer| *answer = ServiceAnswer::empty(500));
    let other_tokens: &[&str] = &["access-token-genuine", "access-token-current"];
    for (name, status, breaks, also) in [
        ("unauthorized", 401, "access-token-required", other_tokens),
        ("forbidden", 403, "access-role-required", &[]),
    ] {
        all.fault(&format!("{name}-but-told"), breaks)
            .also(also)
            .on_reads(&format!("answers {status} with the data"))
            .after_status(status, |context, answer| {
                answer.body = context.serve_unchecked().body
            });
    }
    all.fault("missing-role-404", "access-role-required")
        .about("a token without the role answers 404, as if there were no consent")
        .after_status(403, |_, answer| *answer = ServiceAnswer::not_found());
}

fn roles(all: &mut Catalogue) {
    all.fault("without-role", "access-role-required")
        .on_all("does not ask for rest-access")
        .before(ServiceRequest::skip_role_check);
    all.fault("monitor-reaches-patients", "access-role-required")
        .about("the monitoring role opens every patient's consent")
        .when(|request| {
            request.operation.is_some() && request.caller().is_some_and(|caller| caller.monitoring)
        })
        .before(ServiceRequest::authenticate_as_patient);
}

fn profiles(all: &mut Catalogue) {
    let profiles = [
        ("citizen", Profile::Citizen, "access-citizen"),
        ("parent", Profile::Parent, "access-parent"),
        ("mandatary", Profile::Mandatary, "access-mandatary"),
    ];
    for (name, profile, breaks) in profiles {
        all.subtle_fault(&format!("refuses-{name}"), breaks)
            .on_all(&format!("answers 403 to a {name}"))
            .before(move |request| request.forbid(profile));
    }
    all.fault("token-holder-taken-for-patient", "access-parent")
        .also(&["access-mandatary"])
        .about("the path is compared with the parent's or mandatary's own SSIN")
        .before(|request| request.edit_caller(|caller| caller.patient = caller.ssin.clone()));
}

/// Adds the faults that answer VAL002 to one class of valid SSINs.
fn valid_ssins(all: &mut Catalogue) {
    type Complaint = fn(&str) -> Option<SsinError>;
    let (parent, mandatary) = ("access-parent", "access-mandatary");
    let table: [(&str, &str, &[&str], Complaint); _] = [
        ("born-from-2000", parent, &["access-mandatary"], |ssin| {
            let stem: u64 = ssin.get(..9)?.parse().ok()?;
            let check: u64 = ssin.get(9..)?.parse().ok()?;
            (97 - stem % 97 != check).then_some(SsinError::Checksum)
        }),
        ("bis-number", mandatary, &[], |ssin| {
            (ssin.get(2..4)? > "12").then_some(SsinError::Malformed)
        }),
        ("leading-zero", mandatary, &[], |ssin| {
            ssin.starts_with('0').then_some(SsinError::Length)
        }),
    ];
    for (class, breaks, also, complaint) in table {
        all.fault(&format!("{class}-refused"), breaks)
            .also(also)
            .about(&format!("a valid SSIN ({class}) gets VAL002"))
            .answers(move |context| {
                let ssin = context.request.ssin.clone();
                let is_own = |caller: &Caller| caller.rest_access && caller.patient == ssin;
                match complaint(&ssin) {
                    Some(error) if context.request.caller().is_some_and(is_own) => {
                        ServiceAnswer::refusal(Refusal::InvalidSsin(ssin, error))
                    }
                    _ => context.serve(),
                }
            });
    }
}

fn health(all: &mut Catalogue) {
    let breaks = "health-role-required";
    all.fault("without-token", breaks)
        .on_health("opens without a token")
        .when(ServiceRequest::lacks_token)
        .before(|request| {
            request.authenticate_as_patient();
            request.edit_caller(|caller| caller.monitoring = true);
        });
    all.fault("with-rest-access", breaks)
        .on_health("opens with the rest-access role")
        .before(|request| request.edit_caller(|caller| caller.monitoring |= caller.rest_access));
    all.fault("with-any-token", breaks)
        .on_health("opens with any genuine token")
        .before(|request| request.edit_caller(|caller| caller.monitoring = true));
    all.subtle_fault("with-forged-token", "access-token-genuine")
        .on_health("does not check the token's signature")
        .when(|request| request.forgery().is_some())
        .before(ServiceRequest::trust_claims);
}
