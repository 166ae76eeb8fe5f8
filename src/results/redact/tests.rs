//! Tests that the redactor hides secrets and SSINs in every form.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use proptest::prelude::*;

use super::Redactor;
use crate::results::{Location, sample};
use crate::testing::seeded;

fn knowing_a_citizen() -> Redactor {
    let redactor = Redactor::default();
    redactor.add_patient("citizen", "01020300467");
    redactor
}

#[test]
fn ssins_are_hidden_in_every_form() {
    for (text, hidden) in [
        ("/consents/01020300467?x", "/consents/[ssin:citizen]?x"),
        ("01.02.03-004.67", "[ssin:citizen]"),
        ("010203-004-67", "[ssin:citizen]"),
        ("ssin%3A%2001020300467", "ssin%3A%20[ssin:citizen]"),
        ("0102030046A", "[ssin:citizen:altered]A"),
        ("010203004670", "[ssin:citizen:altered]"),
        (
            "{\"value\":1020300467}",
            "{\"value\":[ssin:citizen:altered]}",
        ),
        (
            "Id-4c9d2a6ae12345678901e1ea261ee8a2",
            "Id-4c9d2a6ae12345678901e1ea261ee8a2",
        ),
        (
            "Id-4c9d2a6ae85073003328e1ea261ee8a2",
            "Id-4c9d2a6ae[ssin]e1ea261ee8a2",
        ),
        ("123456 01020300467", "123456 [ssin:citizen]"),
        ("11.22.33.444.01.02.03-004.67", "[ssin]"),
        ("x85073003328x", "x[ssin]x"),
        ("100%85073003328", "100%[ssin]"),
        (
            "1990000332 at 2022-05-30T09:23:43+02:00",
            "1990000332 at 2022-05-30T09:23:43+02:00",
        ),
    ] {
        assert_eq!(knowing_a_citizen().text(text), hidden);
    }
}

#[test]
fn a_number_made_from_an_ssin_of_mostly_zeros_is_hidden() {
    let redactor = Redactor::default();
    redactor.add_patient("citizen", "00000100195");
    assert_eq!(redactor.text("0000100195"), "[ssin:citizen:altered]");
}

#[test]
fn showing_ssins_still_hides_secrets() {
    let redactor = Redactor::new(true);
    redactor.add_secret("hunter22");
    assert_eq!(
        redactor.text("85073003328 hunter22"),
        "85073003328 [secret]"
    );
}

#[test]
fn unknown_credentials_are_hidden_by_their_looks() {
    for (text, hidden) in [
        ("got eyJhbGciOiJub25lIn0.e30.c2ln!", "got [secret]!"),
        ("/x?access_token=abc&y=1", "/x?access_token=[secret]&y=1"),
        (
            r#"{"refresh_token": "a\"é"}"#,
            r#"{"refresh_token": "[secret]"}"#,
        ),
        (
            r#""{\"password\": \"abc\"}""#,
            r#""{\"password\": \"[secret]\"}""#,
        ),
        ("http://me:pw@proxy:3128", "http://me:[secret]@proxy:3128"),
        ("needs a bearer token", "needs a bearer token"),
    ] {
        assert_eq!(Redactor::default().text(text), hidden);
    }
}

#[test]
fn a_quoted_line_loses_its_credential() {
    for (line, hidden) in [
        ("  Authorization: Basic abc", "  Authorization: [secret]"),
        (
            "  headers: { X-Api-Key: abc }",
            "  headers: { X-Api-Key: [secret]",
        ),
        (
            "  token: { command: echo abc }",
            "  token: { command: [secret]",
        ),
        ("  token: { value: abc }", "  token: [secret]"),
        (
            "  token: { env: CITIZEN_TOKEN }",
            "  token: { env: CITIZEN_TOKEN }",
        ),
    ] {
        let location = Location {
            file: "a.yaml".into(),
            line: 1,
            text: line.into(),
            start: 2,
            end: line.len(),
        };
        let location = Redactor::default().clean(location);
        assert_eq!(location.text, hidden);
        assert_eq!(location.end, hidden.len());
    }
}

#[test]
fn a_secret_across_the_cut_leaves_no_half() {
    let redactor = Redactor::default();
    redactor.add_secret("MARKED-0123456789-abcdefghij");
    let mut exchange = sample::exchange();
    exchange.response.as_mut().unwrap().body =
        format!("{}MARKED-0123456789-abcdefghij....", "x".repeat(8182));
    let response = redactor.clean(exchange).response.unwrap();
    assert!(response.body_cut && !response.body.contains("MARKED"));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_secret_survives_in_no_spelling(secret in "[!-~]{12,40}", before in "\\PC{0,9}", after in "\\PC{0,9}") {
        let redactor = Redactor::default();
        redactor.add_secret(&secret);
        let text = format!("{before}{secret}{after}");
        prop_assert!(!redactor.text(&text).contains(&secret));
        let percent = utf8_percent_encode(&text, NON_ALPHANUMERIC).to_string();
        let json = serde_json::to_string(&text).unwrap();
        for spelling in [percent, json, STANDARD.encode(&text), URL_SAFE.encode(&text)] {
            prop_assert!(redactor.text(&spelling).contains("[secret]"), "{spelling}");
        }
    }

    #[test]
    fn a_patient_survives_among_no_neighbours(before in "[0-9%. a-]{0,9}", after in "[0-9%. a-]{0,9}") {
        let text = format!("{before}01020300467{after}");
        prop_assert!(!knowing_a_citizen().text(&text).contains("10203004"));
    }
}

#[test]
fn no_text_makes_the_redactor_panic_or_leak() {
    const SECRET: &str = "MARKED/secret+0123";
    let seeds = [
        format!("Authorization: Bearer {SECRET} for 01020300467"),
        format!(r#"{{"token":"{SECRET}","ssin":"01.02.03-004.67","é":"%3085073003328"}}"#),
        "http://me:pw@host/Id-4c9d2a6ae12345678901e1?access_token=eyJhbGciOiJub25lIn0.e30.c2ln"
            .to_owned(),
        "  citizen: { patient: 1020300467, token: { command: echo é } }".to_owned(),
    ];
    let words = [
        SECRET,
        "01020300467",
        "0",
        "9",
        "%",
        "%20",
        "%0",
        ".",
        "-",
        " ",
        "é",
        "😀",
        "\"",
        "\\",
        "eyJ",
        "bearer ",
        "token:",
        "[",
        "a",
    ];
    let redactor = knowing_a_citizen();
    redactor.add_secret(SECRET);
    crate::testing::fuzz(&seeds.map(String::into_bytes), &words, |_, bytes| {
        let text = String::from_utf8_lossy(bytes).into_owned();
        let (start, end) = (text.len() / 3, text.len() / 2);
        let location = redactor.clean(Location {
            file: text.clone(),
            line: 1,
            text: text.clone(),
            start,
            end,
        });
        for shown in [
            &*redactor.text(&text),
            &location.render(annotate_snippets::Level::ERROR, "", None),
        ] {
            assert!(
                !shown.contains(SECRET) && !shown.contains("01020300467"),
                "{shown}"
            );
        }
    });
}

#[test]
fn a_secret_is_hidden_in_any_mix_of_escapes() {
    let redactor = Redactor::default();
    redactor.add_secret("ab+cd/é==");
    for spelling in [
        "ab%2bcd%2f%c3%a9==",
        "ab&#43;cd&#x2F;&#233;&equals;=",
        r"ab+cd\/\u00e9\u003d\u003d",
        "%61b+cd/é=%3D",
    ] {
        let text = format!("%20&lt;{spelling}&gt; &#xD800; end");
        assert_eq!(redactor.text(&text), "%20&lt;[secret]&gt; &#xD800; end");
    }
}

#[test]
fn an_ssin_is_hidden_as_a_float_in_a_form_and_with_fixed_spaces() {
    let redactor = Redactor::default();
    redactor.add_patient("citizen", "85073003328");
    let hidden =
        redactor.text("8.5073003328E10, 85.07.30\u{a0}033.28, 85+07+30+033+28, 1.234567891e10");
    assert_eq!(
        hidden,
        "[ssin:citizen:altered], [ssin:citizen], [ssin:citizen], 1.234567891e10"
    );
}
