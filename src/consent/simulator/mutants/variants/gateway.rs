//! Defines the lawful variants in what a gateway or a framework does with a call that the cookbook
//! does not have, or that is wrong in two ways.

use http::header::{CONNECTION, LOCATION};

use crate::consent::simulator::answer::ServiceAnswer;
use crate::consent::simulator::mutants::Catalogue;
use crate::consent::simulator::mutants::edit::add_role_elsewhere;
use crate::consent::simulator::refusal::Refusal;
use crate::results::ssin::Ssin;

pub fn add(all: &mut Catalogue) {
    spellings(all);
    let refusal = ServiceAnswer::problem(400, "This header is not allowed.");
    all.variant("gateway-refuses-identity-headers")
        .about("a call with X-Forwarded-User answers 400")
        .intercepts(refusal, |context| context.request.forwarded_user.is_some());
    all.variant("gateway-ignores-role-of-other-client")
        .about("every token has rest-access under another client too, where it does not count")
        .with_claims(add_role_elsewhere)
        .add();
    all.variant("gateway-closes-after-denial")
        .about("the connection is closed after a 401 or 403")
        .after_if(ServiceAnswer::is_denial, |_, answer| {
            answer.set(CONNECTION, "close")
        });
    all.variant("gateway-checks-ssin-first")
        .about("an invalid SSIN gets VAL002, whatever the token")
        .after(|context, answer| {
            let ssin = context.request.ssin.clone();
            if let (Some(_), Err(error)) = (context.request.operation, Ssin::parse(&ssin)) {
                *answer = ServiceAnswer::refusal(Refusal::InvalidSsin(ssin, error));
            }
        });
    all.variant("gateway-checks-page-size-first")
        .on_history("answers VAL011 before it checks the patient")
        .after_code("BIZ003", |context, answer| {
            let unchecked = context.serve_unchecked();
            if unchecked.has_code("VAL011") {
                *answer = unchecked;
            }
        });
}

fn spellings(all: &mut Catalogue) {
    all.variant("spelling-served-with-every-check")
        .about("a call in another spelling is served like the plain one")
        .routing(|_| true)
        .add();
    let redirect = ServiceAnswer::empty(308).with(LOCATION, "/");
    let empty = ServiceAnswer::empty;
    let portal = ServiceAnswer::html(200, "<html><h1>Welcome</h1></html>");
    let table = [
        ("redirected", "308", redirect),
        ("gets-500", "500", empty(500)),
        ("gets-empty-200", "200, and does nothing", empty(200)),
        ("gets-web-page", "with a portal's start page", portal),
    ];
    for (name, what, answer) in table {
        all.variant(&format!("spelling-{name}"))
            .about(&format!("a call in another spelling answers {what}"))
            .routing(|_| true)
            .intercepts(answer, |context| context.request.spelling.is_some());
    }
}
