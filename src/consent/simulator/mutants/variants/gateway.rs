//! Defines the lawful variants in what a gateway or a framework does with a call that the cookbook
//! does not have, or that is wrong in two ways.

use http::header::{CONNECTION, LOCATION};

use crate::consent::model::Operation::History;
use crate::consent::simulator::answer::ServiceAnswer;
use crate::consent::simulator::identities::add_role_elsewhere;
use crate::consent::simulator::mutants::Catalogue;
use crate::consent::simulator::refusal::Refusal;
use crate::consent::simulator::spelling::Spelling;
use crate::results::ssin::Ssin;

pub fn add(all: &mut Catalogue) {
    spellings(all);
    all.variant("gateway-refuses-identity-headers")
        .about("a call with X-Forwarded-User answers 400")
        .answers(|context| match context.request.forwarded_user {
            Some(_) => ServiceAnswer::problem(400, "This header is not allowed."),
            None => context.serve(),
        });
    all.variant("gateway-ignores-role-of-other-client")
        .about("every token has rest-access under another client too, where it does not count")
        .with_claims(add_role_elsewhere)
        .answers(|context| context.serve());
    all.variant("gateway-closes-after-denial")
        .about("the connection is closed after a 401 or 403")
        .after_if(
            |answer| matches!(answer.status, 401 | 403),
            |_, answer| answer.set(CONNECTION, "close"),
        );
    all.variant("gateway-checks-ssin-first")
        .about("an invalid SSIN gets VAL002, whatever the token")
        .after(|context, answer| {
            let ssin = context.request.ssin.clone();
            if let (Some(_), Err(fault)) = (context.request.operation(), Ssin::parse(&ssin)) {
                *answer = ServiceAnswer::refusal(Refusal::InvalidSsin { ssin, fault });
            }
        });
    all.variant("gateway-checks-page-size-first")
        .on(&[History], "answers VAL011 before it checks the patient")
        .after_if(
            |answer| answer.has_code("BIZ003"),
            |context, answer| {
                let unchecked = context.serve_unchecked();
                if unchecked.has_code("VAL011") {
                    *answer = unchecked;
                }
            },
        );
}

fn spellings(all: &mut Catalogue) {
    all.variant("spelling-served-with-every-check")
        .about("a call in another spelling is served like the plain one")
        .routing(&Spelling::ALL)
        .answers(|context| context.serve());
    type Answer = fn() -> ServiceAnswer;
    let table: [(&str, &str, Answer); 4] = [
        ("redirected", "308", || {
            ServiceAnswer::empty(308).with(LOCATION, "/")
        }),
        ("gets-500", "500", || ServiceAnswer::empty(500)),
        ("gets-empty-200", "200, and does nothing", || {
            ServiceAnswer::empty(200)
        }),
        ("gets-web-page", "with a portal's start page", || {
            ServiceAnswer::text(200, "text/html", "<html><h1>Welcome</h1></html>")
        }),
    ];
    for (name, what, answer) in table {
        all.variant(&format!("spelling-{name}"))
            .about(&format!("a call in another spelling answers {what}"))
            .routing(&Spelling::ALL)
            .answers(move |context| match context.request.spelling {
                Some(_) => answer(),
                None => context.serve(),
            });
    }
}
