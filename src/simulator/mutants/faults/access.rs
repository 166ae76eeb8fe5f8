//! Faults in who gets in (§5.1.1).

use http::header;

use crate::consent::Operation;
use crate::simulator::answer::Answer;
use crate::simulator::call::{Call, Caller, Profile, Token};
use crate::simulator::mutants::Catalogue;
use crate::simulator::refusal::Refusal;
use crate::ssin::SsinFault;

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
        .before(|call| {
            if matches!(call.token, Token::Missing) {
                call.trust();
            }
        });
    all.fault("with-garbage-token", "access-token-genuine")
        .in_context()
        .on(&Operation::ALL, "takes any text for a token")
        .before(|call| {
            if matches!(call.token, Token::Unreadable) {
                call.trust();
            }
        });
    all.fault("with-forged-token", "access-token-genuine")
        .in_context()
        .on(&Operation::ALL, "does not check the token's signature")
        .before(believe_forgery);
    all.fault("with-expired-token", "access-token-current")
        .in_context()
        .on(&Operation::ALL, "does not check the token's expiry")
        .before(|call| {
            if let Token::Expired(caller) = &call.token {
                call.token = Token::Genuine(caller.clone());
            }
        });
    all.fault("forbidden-but-done", "error-no-effect")
        .in_context()
        .on(&Operation::WRITES, "answers 403, and makes the change")
        .after_if(
            |answer| answer.status == 403,
            |scene, _| drop(scene.serve_unchecked()),
        );
    all.fault("unauthorized-but-done", "error-no-effect")
        .in_context()
        .on(&Operation::WRITES, "answers 401, and makes the change")
        .after_if(
            |answer| answer.status == 401,
            |scene, _| drop(scene.serve_unchecked()),
        );
}

fn wrong_refusals(all: &mut Catalogue) {
    all.fault("no-token-redirects", "access-token-required")
        .about("a call without a token is redirected to a login page")
        .after(|scene, answer| {
            if matches!(scene.call.token, Token::Missing) {
                *answer = Answer::empty(302).with(header::LOCATION, "/login");
            }
        });
    all.fault("garbage-token-500", "access-token-genuine")
        .about("a token that is not a JWT answers 500")
        .after(|scene, answer| {
            if matches!(scene.call.token, Token::Unreadable) {
                *answer = Answer::empty(500);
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
            .after(move |scene, answer| {
                if answer.status == status {
                    answer.body = scene.serve_unchecked().body;
                }
            });
    }
    all.fault("missing-role-404", "access-role-required")
        .about("a token without the role answers 404, as if there were no consent")
        .after_if(
            |answer| answer.status == 403,
            |_, answer| *answer = Answer::refusal(Refusal::NotFound),
        );
}

fn roles(all: &mut Catalogue) {
    all.fault("without-role", "access-role-required")
        .on(&Operation::ALL, "does not ask for rest-access")
        .before(|call| call.edit_caller(|caller| caller.rest_access = true));
    all.fault("monitor-reaches-patients", "access-role-required")
        .about("the monitoring role opens every patient's consent")
        .before(|call| {
            if call.operation().is_some() && call.caller().is_some_and(|it| it.monitoring) {
                call.trust();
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
            .in_context()
            .on(&Operation::ALL, &format!("answers 403 to a {name}"))
            .before(move |call| call.edit_caller(|it| it.rest_access &= it.profile != profile));
    }
    all.fault("token-holder-taken-for-patient", "access-parent")
        .also(&["access-mandatary"])
        .about("the path is compared with the parent's or mandatary's own SSIN")
        .before(|call| call.edit_caller(|caller| caller.patient = caller.ssin.clone()));
    refuses_valid_ssin(
        all,
        "born-from-2000",
        "access-parent",
        &["access-mandatary"],
        |ssin| {
            let stem: u64 = ssin.get(..9)?.parse().ok()?;
            let check: u64 = ssin.get(9..)?.parse().ok()?;
            (97 - stem % 97 != check).then_some(SsinFault::Checksum)
        },
    );
    refuses_valid_ssin(all, "bis-number", "access-mandatary", &[], |ssin| {
        (ssin.get(2..4)? > "12").then_some(SsinFault::Malformed)
    });
    refuses_valid_ssin(all, "leading-zero", "access-mandatary", &[], |ssin| {
        ssin.starts_with('0').then_some(SsinFault::Length)
    });
}

fn refuses_valid_ssin(
    all: &mut Catalogue,
    class: &str,
    breaks: &'static str,
    also: &'static [&'static str],
    complaint: fn(&str) -> Option<SsinFault>,
) {
    all.fault(&format!("{class}-refused"), breaks)
        .also(also)
        .about(&format!("a valid SSIN ({class}) gets VAL002"))
        .answers(move |scene| {
            let ssin = scene.call.ssin.clone();
            let own = |caller: &Caller| caller.rest_access && caller.patient == ssin;
            match complaint(&ssin).filter(|_| scene.call.caller().is_some_and(own)) {
                Some(fault) => Answer::refusal(Refusal::InvalidSsin { ssin, fault }),
                None => scene.serve(),
            }
        });
}

fn health(all: &mut Catalogue) {
    let breaks = "health-role-required";
    all.fault("without-token", breaks)
        .on_health("opens without a token")
        .before(|call| {
            if matches!(call.token, Token::Missing) {
                call.trust();
                call.edit_caller(|caller| caller.monitoring = true);
            }
        });
    all.fault("with-rest-access", breaks)
        .on_health("opens with the rest-access role")
        .before(|call| call.edit_caller(|caller| caller.monitoring |= caller.rest_access));
    all.fault("with-any-token", breaks)
        .on_health("opens with any genuine token")
        .before(|call| call.edit_caller(|caller| caller.monitoring = true));
    all.fault("with-forged-token", "access-token-genuine")
        .in_context()
        .on_health("does not check the token's signature")
        .before(believe_forgery);
}

fn believe_forgery(call: &mut Call) {
    if let Token::Forged(caller) = &call.token {
        call.token = Token::Genuine(caller.clone());
    }
}
