//! Defines the lawful variants in refusing a call: other statuses, other wording, and another order
//! of the checks.

use http::header::CONTENT_TYPE;
use serde_json::json;

use crate::consent::model::Operation::{Declare, Revoke};
use crate::consent::model::State;
use crate::consent::simulator::answer::ServiceAnswer;
use crate::consent::simulator::card::WRONG_CHECKSUM;
use crate::consent::simulator::mutants::Catalogue;
use crate::consent::simulator::mutants::edit::rewrite;
use crate::consent::simulator::refusal::Refusal;
use crate::consent::simulator::request::Profile;
use crate::results::ssin::SsinError;

pub fn add(all: &mut Catalogue) {
    statuses(all);
    wording(all);
    order_of_checks(all);
    cards(all);
    odd_page_sizes(all);
}

fn statuses(all: &mut Catalogue) {
    all.variant("every-code-under-400")
        .about("BIZ001, BIZ002 and BIZ004 come with 400, as §8.1.3 lists them")
        .after_refusal(|_, answer| answer.status = 400);
    all.variant("not-found-without-body")
        .about("a 404 has no body")
        .after_status(404, |_, answer| *answer = ServiceAnswer::empty(404));
    all.variant("error-409-without-body")
        .about("a 409 has no body")
        .after_status(409, |_, answer| *answer = ServiceAnswer::empty(409));
    all.variant("other-patient-403")
        .about("BIZ003 comes with 403")
        .after_code("BIZ003", |_, answer| answer.status = 403);
    all.variant("other-patient-403-without-body")
        .about("a call for another patient answers a bare 403")
        .after_code("BIZ003", |_, answer| *answer = ServiceAnswer::empty(403));
    all.variant("deceased-not-found")
        .on_history("answers 404 for a deceased patient")
        .replaces(ServiceAnswer::not_found(), |context, answer| {
            answer.is_success() && context.record().state == State::Deceased
        });
    for status in [401, 403] {
        let summary = format!("a bad token and a missing role both answer a bare {status}");
        all.variant(&format!("every-denial-{status}"))
            .about(&summary)
            .replaces(ServiceAnswer::empty(status), |_, answer| answer.is_denial());
    }
    all.variant("denials-as-html")
        .about("a 401 or 403 is a gateway's web page")
        .after_if(ServiceAnswer::is_denial, |_, answer| {
            *answer = ServiceAnswer::html(answer.status, "<h1>Access denied</h1>");
        });
}

fn wording(all: &mut Catalogue) {
    all.variant("messages-in-dutch")
        .about("every message has other words")
        .edits_errors(|error| error["message"] = "De aanvraag is geweigerd.".into());
    all.variant("messages-with-stray-space")
        .about("messages start with a space, as several do in §8.1.3")
        .edits_errors(|error| rewrite(&mut error["message"], |text| format!(" {text}")));
    all.variant("checksum-message-of-the-example")
        .about("a wrong checksum gets the message of the example in §8.1.3")
        .after(|_, answer| {
            if let Some(Refusal::InvalidSsin(_, SsinError::Checksum)) = answer.refusal {
                let message = "The provided inss has a wrong checksum.";
                answer.edit_items(|error| error["message"] = message.into());
            }
        });
    all.variant("errors-as-problem-json")
        .about("errors are labelled application/problem+json")
        .after_refusal(|_, answer| answer.set(CONTENT_TYPE, "application/problem+json"));
    all.variant("two-errors-at-once")
        .about("an invalid SSIN gets both VAL002 and BIZ003")
        .after_code("VAL002", |context, answer| {
            let second = Refusal::other_patient(&context.request);
            let second = json!({ "code": second.code(), "message": second.to_string() });
            answer.edit_json(|errors| *errors = json!([errors[0], second]));
        });
}

fn order_of_checks(all: &mut Catalogue) {
    all.variant("patient-checked-before-ssin")
        .about("an invalid SSIN gets BIZ003, since it is not the token's")
        .after_code("VAL002", |context, answer| {
            *answer = ServiceAnswer::refusal(Refusal::other_patient(&context.request))
        });
    all.variant("state-checked-before-card")
        .about("a write that the state forbids gets its BIZ code, whatever its card number")
        .after_if(
            |answer| answer.has_code("VAL003") || answer.has_code("VAL004"),
            |context, answer| {
                context.request.authenticate_as_patient();
                context.request.card_number = None;
                let (by_state, _) = context.dry_run();
                if !by_state.is_success() {
                    *answer = by_state;
                }
            },
        );
    all.variant("looked-up-before-page-size")
        .on_history("answers 404 when there is no history, whatever the pageSize")
        .replaces(ServiceAnswer::not_found(), |context, answer| {
            answer.has_code("VAL011") && context.record().history.is_empty()
        });
}

fn cards(all: &mut Catalogue) {
    all.variant("card-ignored")
        .about("only a professional's card number is looked at")
        .when(|request| !request.is_by(Profile::Physician))
        .before(|request| request.card_number = None);
    all.variant("card-always-refused")
        .about("a citizen, parent or mandatary gets VAL004 for any card number")
        .when(|request| {
            (request.is(Declare) || request.is(Revoke)) && !request.is_by(Profile::Physician)
        })
        .answers(|context| match context.request.card_number.clone() {
            Some(number) if context.dry_run().0.is_success() => {
                ServiceAnswer::refusal(Refusal::InvalidCard(number, WRONG_CHECKSUM))
            }
            _ => context.serve(),
        });
    all.variant("professionals-forbidden")
        .about("a professional gets 403, as §5.1.1 has it")
        .before(|request| request.forbid(Profile::Physician));
}

/// Adds the variants for a `pageSize` that is text, empty or huge, about which the cookbook says
/// nothing.
fn odd_page_sizes(all: &mut Catalogue) {
    all.variant("odd-page-size-ignored")
        .on_history("ignores a pageSize that is not a number")
        .when(|request| request.page_size_number().is_none())
        .before(|request| request.page_size = None);
    for status in [400, 500] {
        let refusal = ServiceAnswer::problem(status, "Cannot convert pageSize.");
        let summary = format!("answers {status} to a pageSize that is no 32-bit number");
        all.variant(&format!("odd-page-size-{status}"))
            .on_history(&summary)
            .replaces(refusal, |context, answer| {
                let size = context.request.page_size.as_deref();
                !answer.is_denial() && size.is_some_and(|size| size.parse::<i32>().is_err())
            });
    }
}
