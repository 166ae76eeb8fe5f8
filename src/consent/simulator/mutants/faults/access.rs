//! Defines the faults in access control (§5.1.1).

use http::header;

use crate::consent::model::Operation;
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
    health(all);
}

fn tokens(all: &mut Catalogue) {
    all.fault("without-token", "access-token-required")
        .on(&Operation::ALL, "works without a token")
        .before(|request| {
            if matches!(request.token, TokenStatus::Missing) {
                request.authenticate_as_patient();
            }
        });
    all.fault("with-garbage-token", "access-token-genuine")
        .not_shown_alone()
        .on(&Operation::ALL, "takes any text for a token")
        .before(|request| {
            if matches!(request.token, TokenStatus::Unreadable) {
                request.authenticate_as_patient();
            }
        });
    all.fault("with-forged-token", "access-token-genuine")
        .not_shown_alone()
        .on(&Operation::ALL, "does not check the token's signature")
        .before(accept_forged_token);
    all.fault("with-expired-token", "access-token-current")
        .not_shown_alone()
        .on(&Operation::ALL, "does not check the token's expiry")
        .before(|request| {
            if let TokenStatus::Expired(caller) = &request.token {
                request.token = TokenStatus::Genuine(caller.clone());
            }
        });
    all.fault("forbidden-but-done", "error-no-effect")
        .not_shown_alone()
        .on(&Operation::WRITES, "answers 403, and makes the change")
        .after_if(
            |answer| answer.status == 403,
            |context, _| drop(context.serve_unchecked()),
        );
    all.fault("unauthorized-but-done", "error-no-effect")
        .not_shown_alone()
        .on(&Operation::WRITES, "answers 401, and makes the change")
        .after_if(
            |answer| answer.status == 401,
            |context, _| drop(context.serve_unchecked()),
        );
}

fn wrong_refusals(all: &mut Catalogue) {
    all.fault("no-token-redirects", "access-token-required")
        .about("a call without a token is redirected to a login page")
        .after(|context, answer| {
            if matches!(context.request.token, TokenStatus::Missing) {
                *answer = ServiceAnswer::empty(302).with(header::LOCATION, "/login");
            }
        });
    all.fault("garbage-token-500", "access-token-genuine")
        .about("a token that is not a JWT answers 500")
        .after(|context, answer| {
            if matches!(context.request.token, TokenStatus::Unreadable) {
                *answer = ServiceAnswer::empty(500);
            }
        });
    for (name, status, breaks, also) in [
        (
            "unauthorized-but-told",
            401,
            "access-token-required",
            &["access-token-genuine", "access-token-current"][..],
        ),
        ("forbidden-but-told", 403, "access-role-required", &[]),
    ] {
        all.fault(name, breaks)
            .also(also)
            .on(
                &[Operation::Consult, Operation::History],
                &format!("answers {status} with the data"),
            )
            .after(move |context, answer| {
                if answer.status == status {
                    answer.body = context.serve_unchecked().body;
                }
            });
    }
    all.fault("missing-role-404", "access-role-required")
        .about("a token without the role answers 404, as if there were no consent")
        .after_if(
            |answer| answer.status == 403,
            |_, answer| *answer = ServiceAnswer::refusal(Refusal::NotFound),
        );
}

fn roles(all: &mut Catalogue) {
    all.fault("without-role", "access-role-required")
        .on(&Operation::ALL, "does not ask for rest-access")
        .before(|request| request.edit_caller(|caller| caller.rest_access = true));
    all.fault("monitor-reaches-patients", "access-role-required")
        .about("the monitoring role opens every patient's consent")
        .before(|request| {
            if request.operation().is_some() && request.caller().is_some_and(|it| it.monitoring) {
                request.authenticate_as_patient();
            }
        });
}

fn profiles(all: &mut Catalogue) {
    let profiles = [
        ("citizen", Profile::Citizen, "access-citizen"),
        ("parent", Profile::Parent, "access-parent"),
        ("mandatary", Profile::Mandatary, "access-mandatary"),
    ];
    for (name, profile, breaks) in profiles {
        all.fault(&format!("refuses-{name}"), breaks)
            .not_shown_alone()
            .on(&Operation::ALL, &format!("answers 403 to a {name}"))
            .before(move |request| {
                request.edit_caller(|it| it.rest_access &= it.profile != profile)
            });
    }
    all.fault("token-holder-taken-for-patient", "access-parent")
        .also(&["access-mandatary"])
        .about("the path is compared with the parent's or mandatary's own SSIN")
        .before(|request| request.edit_caller(|caller| caller.patient = caller.ssin.clone()));
    refuses_valid_ssin(
        all,
        "born-from-2000",
        "access-parent",
        &["access-mandatary"],
        |ssin| {
            let stem: u64 = ssin.get(..9)?.parse().ok()?;
            let check: u64 = ssin.get(9..)?.parse().ok()?;
            (97 - stem % 97 != check).then_some(SsinError::Checksum)
        },
    );
    refuses_valid_ssin(all, "bis-number", "access-mandatary", &[], |ssin| {
        (ssin.get(2..4)? > "12").then_some(SsinError::Malformed)
    });
    refuses_valid_ssin(all, "leading-zero", "access-mandatary", &[], |ssin| {
        ssin.starts_with('0').then_some(SsinError::Length)
    });
}

/// Adds a fault that answers VAL002 to each valid SSIN for which `complaint` returns a reason.
fn refuses_valid_ssin(
    all: &mut Catalogue,
    class: &str,
    breaks: &'static str,
    also: &'static [&'static str],
    complaint: fn(&str) -> Option<SsinError>,
) {
    all.fault(&format!("{class}-refused"), breaks)
        .also(also)
        .about(&format!("a valid SSIN ({class}) gets VAL002"))
        .answers(move |context| {
            let ssin = context.request.ssin.clone();
            let own = |caller: &Caller| caller.rest_access && caller.patient == ssin;
            match complaint(&ssin).filter(|_| context.request.caller().is_some_and(own)) {
                Some(fault) => ServiceAnswer::refusal(Refusal::InvalidSsin { ssin, fault }),
                None => context.serve(),
            }
        });
}

fn health(all: &mut Catalogue) {
    let breaks = "health-role-required";
    all.fault("without-token", breaks)
        .on_health("opens without a token")
        .before(|request| {
            if matches!(request.token, TokenStatus::Missing) {
                request.authenticate_as_patient();
                request.edit_caller(|caller| caller.monitoring = true);
            }
        });
    all.fault("with-rest-access", breaks)
        .on_health("opens with the rest-access role")
        .before(|request| request.edit_caller(|caller| caller.monitoring |= caller.rest_access));
    all.fault("with-any-token", breaks)
        .on_health("opens with any genuine token")
        .before(|request| request.edit_caller(|caller| caller.monitoring = true));
    all.fault("with-forged-token", "access-token-genuine")
        .not_shown_alone()
        .on_health("does not check the token's signature")
        .before(accept_forged_token);
}

fn accept_forged_token(request: &mut ServiceRequest) {
    if let TokenStatus::Forged(caller, _) = &request.token {
        request.token = TokenStatus::Genuine(caller.clone());
    }
}
