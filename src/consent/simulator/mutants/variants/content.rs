//! Defines the lawful variants in the content of a successful answer.

use http::header::{CONTENT_TYPE, LOCATION};
use jiff::{SignedDuration, Timestamp};
use serde_json::{Map, Value, json};

use crate::consent::model::Operation::{Consult, Declare};
use crate::consent::simulator::BASE_PATH;
use crate::consent::simulator::answer::{Body, ServiceAnswer};
use crate::consent::simulator::mutants::Catalogue;
use crate::consent::simulator::mutants::edit::rewrite_time;
use crate::consent::simulator::rules::BRUSSELS;

pub fn add(all: &mut Catalogue) {
    fields(all);
    declarations(all);
    history_entries(all);
    health(all);
}

fn fields(all: &mut Catalogue) {
    all.variant("extra-fields")
        .about("every object has a field that the cookbook does not show")
        .after(|_, answer| {
            edit_objects(answer, |object| {
                drop(object.insert("version".into(), 2.into()))
            });
        });
    all.variant("nulls-left-out")
        .about("a field that is null is left out")
        .after(|_, answer| {
            edit_objects(answer, |object| object.retain(|_, value| !value.is_null()));
        });
    all.variant("sorted-and-indented")
        .about("JSON is indented, with its keys in another order")
        .after(|_, answer| {
            answer.edit_json(Value::sort_all_objects);
            if let Body::Json(body) = &answer.body {
                answer.body = Body::Bytes(format!("{body:#}\n").into_bytes());
            }
        });
    all.variant("second-identifier")
        .on_consult("lists a local identifier before the SSIN")
        .edits(|consent| {
            let identifiers = &mut consent["patient"]["identifier"];
            *identifiers = json!([{ "type": "local", "value": "42" }, identifiers[0]]);
        });
}

fn edit_objects(answer: &mut ServiceAnswer, edit: fn(&mut Map<String, Value>)) {
    answer.edit_json(|body| each_object(body, edit));
}

fn each_object(value: &mut Value, edit: fn(&mut Map<String, Value>)) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(|item| each_object(item, edit)),
        Value::Object(object) => {
            object.values_mut().for_each(|item| each_object(item, edit));
            edit(object);
        }
        _ => {}
    }
}

fn declarations(all: &mut Catalogue) {
    all.variant("with-location")
        .on(&[Declare], "answers with a Location")
        .after_success(|context, answer| {
            let path = format!("{BASE_PATH}/consents/{}", context.request.ssin);
            answer.set(LOCATION, &path);
        });
    all.variant("with-body")
        .on(&[Declare], "answers with the consent")
        .after_success(|context, answer| {
            context.request.operation = Some(Consult);
            *answer = ServiceAnswer::new(answer.status, context.serve().body);
        });
    all.variant("keeps-revoke-date")
        .on(
            &[Declare],
            "leaves the revokeDate of the earlier revocation",
        )
        .answers(|context| {
            let earlier = context.record().revoke_date;
            let answer = context.serve();
            context.record().revoke_date = earlier;
            answer
        });
}

fn history_entries(all: &mut Catalogue) {
    all.variant("application-as-only-author")
        .on_history("names only the application as the author")
        .edits(|entry| entry["author"] = json!([entry["author"][0]]));
    all.variant("other-authors")
        .on_history("names a hospital first, and gives the person a name")
        .edits(|entry| {
            let hospital = json!({
                "identifier": [{ "type": "nihii", "value": "71000000" }],
                "name": "Example Hospital",
                "firstName": null,
                "qualificationCode": "orghospital",
            });
            let mut person = entry["author"][1].take();
            person["name"] = "Test".into();
            person["firstName"] = "Zoë".into();
            entry["author"] = json!([hospital, person, entry["author"][0]]);
        });
    all.variant("times-in-utc")
        .on_history("gives timestamps in UTC")
        .edits(|entry| rewrite_time(entry, |at| at.to_string()));
    all.variant("times-with-fractions")
        .on_history("gives timestamps to the microsecond")
        .after_success(|context, answer| {
            answer.edit_json(|page| {
                let shown = page.as_array_mut().into_iter().flatten();
                for (entry, kept) in shown.zip(&context.record().history) {
                    let time = kept.at.display_with_offset(BRUSSELS.to_offset(kept.at));
                    entry["timestamp"] = format!("{time:.6}").into();
                }
            });
        });
    all.variant("times-tie")
        .about("the clock moves in steps of a minute, so that most changes tie")
        .before(|request| {
            let minute = request.now.as_second() / 60 * 60;
            request.now = Timestamp::from_second(minute).unwrap_or(request.now);
        });
    for (word, minutes) in [("ahead", 4), ("behind", -4)] {
        all.variant(&format!("clock-{word}"))
            .about(&format!("the service's clock is four minutes {word}"))
            .before(move |request| request.now += SignedDuration::from_mins(minutes));
    }
}

/// Adds the variants of `/health`, whose path and body the cookbook does not document.
fn health(all: &mut Catalogue) {
    all.variant("in-plain-text")
        .on_health("answers OK in plain text")
        .after_success(|_, answer| {
            answer.body = Body::Bytes("OK".into());
            answer.set(CONTENT_TYPE, "text/plain");
        });
    all.variant("without-body")
        .on_health("answers 204")
        .after_success(|_, answer| *answer = ServiceAnswer::empty(204));
    all.variant("elsewhere")
        .on_health("is not below the base URL")
        .answers(|_| ServiceAnswer::empty(404));
}
