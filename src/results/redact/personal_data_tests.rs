//! Tests that SSINs and people's names are masked whole, however a body spells them.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use proptest::prelude::*;
use serde_json::{Value, json};

use super::Redactor;
use crate::results::{Finding, Outcome, Place, Severity, sample};
use crate::testing::seeded;

fn masked(text: &str) -> String {
    Redactor::default().text(text).into_owned()
}

fn history(name: &str, first_name: &str) -> Value {
    json!([{ "author": [
        {
            "identifier": [{ "type": "local", "value": "1990000332" }],
            "name": "eHealth Consent", "firstName": null, "qualificationCode": "application",
        },
        {
            "identifier": [{ "type": "ssin", "value": "[ssin]" }],
            "name": name, "firstName": first_name, "qualificationCode": "patient",
        },
    ] }])
}

/// The ways in which one text travels inside another.
const ENCODINGS: [fn(&str) -> String; 5] = [
    |text| Value::from(text).to_string(),
    |text| {
        text.encode_utf16()
            .map(|unit| format!("\\u{unit:04x}"))
            .collect()
    },
    |text| utf8_percent_encode(text, NON_ALPHANUMERIC).to_string(),
    |text| {
        text.chars()
            .map(|c| format!("&#{};", u32::from(c)))
            .collect()
    },
    |text| {
        text.replace('&', "&amp;")
            .replace('"', "&quot;")
            .replace('ë', "&euml;")
    },
];

#[test]
fn every_spelling_of_an_ssin_is_masked_whole() {
    let knowing = Redactor::default();
    knowing.add_patient("citizen", "85073003328");
    for spelling in [
        "850730/033-28",
        "85.07.30 - 033.28",
        "850730033-28",
        "850730 03328",
        "85/07/30/033/28",
        "85_07_30_033_28",
        "85.07.30\u{2013}033.28",
        "850 730 033 28",
        "85,073,003,328",
        "85.073.003.328",
        "8 5 0 7 3 0 0 3 3 2 8",
        "８５０７３００３３２８",
        r"850730\/033-28",
        r"\u0038\u00350730033\u0032\u0038",
        "85&#46;07&#46;30&nbsp;033&#x2e;28",
        "850730%2F033-28",
    ] {
        let text = format!(r"for \u0027{spelling}\u0027.");
        assert_eq!(masked(&text), r"for \u0027[ssin]\u0027.");
        let known = knowing.text(&text).replace(":altered", "");
        assert_eq!(known, r"for \u0027[ssin:citizen]\u0027.");
    }
    assert_eq!(
        masked("/[ssin:citizen:altered]-28?"),
        "/[ssin:citizen:altered]?"
    );
    assert_eq!(
        knowing.text("8507300332/85073003328"),
        "[ssin:citizen:altered]/[ssin:citizen]"
    );
    for altered in [
        "850730033-28",
        "850730033-29",
        "85.07.30-033.29",
        "85.07.30-033.2",
    ] {
        assert_eq!(knowing.text(altered), "[ssin:citizen:altered]");
    }
}

#[test]
fn an_ssin_that_became_a_number_is_masked() {
    for number in [
        "1020300467",
        "1.020300467E9",
        "100195",
        "3241778",
        "085073003328",
    ] {
        let body = format!(r#"{{"type":"ssin","value":{number}}}"#);
        assert_eq!(masked(&body), r#"{"type":"ssin","value":[ssin]}"#);
    }
    assert_eq!(masked(r#"{"id":1020300467}"#), r#"{"id":[ssin]}"#);
}

#[test]
fn other_numbers_stay_though_their_digits_make_a_valid_ssin() {
    for text in [
        "09:23:85.073003328Z",
        "09:23:43.1020300467Z",
        "170.73.103.334 and 170.110.100.21",
        "content-length: 3241778",
        "2022-05-30 09:23:43",
    ] {
        assert_eq!(masked(text), text);
    }
}

#[test]
fn a_persons_name_is_masked_and_an_applications_is_not() {
    let (plain, hidden) = (
        history("D'Hondt \"Jr\"", "Zoë"),
        history("[name]", "[name]"),
    );
    assert_eq!(masked(&plain.to_string()), hidden.to_string());
    assert_eq!(masked(&format!("{plain:#}")), format!("{hidden:#}"));
    assert_eq!(masked(&hidden.to_string()), hidden.to_string());
    for text in [
        r#"{"author":[{"name":"Peeters"}]}"#,
        r#"{"author":"Peeters"}"#,
        r#"{"name":"Peeters","qualificationCode":"persphysician"}"#,
        r#"{"patient":{"name":{"family":"Peeters"}}}"#,
        r#"{"given_name":["Peeters","Peeters"]}"#,
        r#"[{"author":[{"identifier":[{"type":"ssin"}],"name":"Peeters"#,
        r#"{"message":"Peeters has none","lastName":"Peeters"}"#,
        "<author><name>Peeters</name></author>",
        "Author(name=Peeters, firstName=null, qualificationCode=patient)",
        "{'firstName': 'Peeters'}",
        "/x?last_name=Peeters&a=1",
    ] {
        assert_eq!(masked(text), text.replace("Peeters", "[name]"));
    }
    for text in [
        r#"{"name":"Widget","price":3}"#,
        r#"{"author":[{"name":"AZ Sint-Jan","qualificationCode":"orghospital"}]}"#,
    ] {
        assert_eq!(masked(text), text);
    }
}

#[test]
fn a_name_is_masked_wherever_it_is_quoted_later() {
    let redactor = Redactor::new(true);
    redactor.add_names_in(&history("Van den Berg", "Jan").to_string());
    redactor.add_names_in(r#"{"name":"AZ Sint-Jan","qualificationCode":"orghospital"}"#);
    assert_eq!(
        redactor.text("Jan VAN DEN BERG, in January, at AZ Sint-Jan"),
        "[name] [name], in January, at AZ Sint-Jan"
    );
}

#[test]
fn a_finding_does_not_quote_a_name_from_beyond_the_cut() {
    let redactor = Redactor::default();
    let mut exchange = sample::exchange();
    let body = format!("{}{}", " ".repeat(100_000), history("Peeters", "An"));
    exchange.response.as_mut().unwrap().body = body;
    let finding = Finding {
        at: Some(Place::Json("$[0].author[1].name".into())),
        expected: Some("\"Maes\"".into()),
        ..Finding::new(Severity::Failure, "Peeters is not Maes")
    };
    let mut step = sample::results(&[Outcome::Passed])
        .cases
        .remove(0)
        .steps
        .remove(0);
    (step.exchanges, step.findings) = (vec![exchange], vec![finding]);
    let step = redactor.clean(step);
    assert_eq!(step.findings[0].message, "[name] is not [name]");
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn masking_reaches_through_any_nesting_of_encodings(
        encodings in prop::collection::vec(prop::sample::select(&ENCODINGS[..]), 0..3),
        cut in 0..20_usize,
    ) {
        let encoded = |text: String| encodings.iter().fold(text, |text, encode| encode(&text));
        let text = format!("'85.07.30-033.28' {}", history("Peeters", "Zoë"));
        let hidden = masked(&encoded(text[..text.len() - cut].to_owned()));
        let decoded = super::Decoded::of(&hidden);
        let (_, plain) = decoded.levels().next().unwrap();
        prop_assert!(plain.contains("'[ssin]'") && plain.contains("eHealth Consent"), "{plain}");
        prop_assert!(plain.contains(r#""name":"[name]","firstName":"[name]""#), "{plain}");
    }
}
