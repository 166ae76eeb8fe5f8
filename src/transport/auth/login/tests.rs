//! Tests the parts of a login that need no identity provider.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use jiff::Timestamp;
use serde_json::{Value, json};
use url::Url;

use super::*;
use crate::transport::config::BaseUrl;

#[test]
fn the_challenge_is_that_of_rfc_7636_appendix_b() {
    assert_eq!(
        authorization::challenge("dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk"),
        "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM"
    );
}

#[test]
fn a_redirect_is_read_as_pasted_and_needs_this_logins_state() {
    for address in [
        "https://app.example/back?state=s&code=c",
        " \"https://app.example/back?x=1&code=c&state=s#_\"\r\n",
        "be.example.app:/back?error=access_denied&state=s",
        "code=c&state=s",
    ] {
        assert!(Redirect::parse(address, "s").is_ok(), "{address}");
    }
    for address in ["", "/?code=c", "/?code=c&state=t", "/?state=s"] {
        assert!(Redirect::parse(address, "s").is_err(), "{address}");
    }
}

#[test]
fn a_provider_is_guarded_like_the_target() {
    let mut target = Target::new(BaseUrl::parse("http://localhost").unwrap());
    let check = |target: &Target, url| provider::check_address(target, &Url::parse(url).unwrap());
    let production = "https://API.ehealth.fgov.be./auth/realms/healthcare";
    assert!(check(&target, "https://api-acpt.ehealth.fgov.be/auth").is_ok());
    assert!(check(&target, production).is_err());
    assert!(check(&target, "http://login.example").is_err());
    (target.allow_production, target.network.allow_plain_http) = (true, true);
    assert!(check(&target, production).is_ok() && check(&target, "http://login.example").is_ok());
    assert!(check(&target, "file:///login.html").is_err());
}

#[test]
fn a_token_ends_when_its_lifetime_says_whatever_the_clocks() {
    let sent_at = Timestamp::from_millisecond(1_000_400).unwrap();
    let ends_at = |answer: Value, claims: Value| {
        let token = format!(
            "e30.{}.x",
            BASE64_URL_SAFE_NO_PAD.encode(claims.to_string())
        );
        let token = Token::parse(&token, &Redactor::default()).ok();
        saved_login::expiry(&answer, token.as_ref(), sent_at, sent_at).as_millisecond()
    };
    let two_seconds = || json!({ "expires_in": 2 });
    assert_eq!(ends_at(two_seconds(), json!({ "exp": 1002 })), 1_002_000);
    assert_eq!(ends_at(two_seconds(), json!({})), 1_001_400);
    assert_eq!(ends_at(two_seconds(), json!({ "exp": 400 })), 1_001_400);
    assert_eq!(ends_at(two_seconds(), json!({ "exp": 1600 })), 1_001_400);
    assert_eq!(
        ends_at(json!({ "expires_in": "300" }), json!({})),
        1_299_400
    );
    assert_eq!(
        ends_at(json!({}), json!({ "iat": 5, "exp": 15 })),
        1_009_400
    );
    assert_eq!(ends_at(json!({}), json!({})), 1_060_400);
    assert!(ends_at(json!({ "expires_in": 1e300 }), json!({})) > 1_299_400);
}

#[test]
fn a_saved_login_of_format_1_is_read_and_written_alike() {
    let sample = include_str!("../../../../tests/login/saved-login-1.json");
    let login = store::parse(sample.as_bytes()).unwrap();
    let token = login.token(&Redactor::default()).unwrap();
    assert_eq!(token.header(), "Bearer sample-access-token");
    assert_eq!(serde_json::to_string_pretty(&login).unwrap(), sample.trim());
    let refusal = |text: &str| store::parse(text.as_bytes()).err().unwrap().to_string();
    assert!(refusal(&sample.replace(": 1,", ": 2,")).contains("newer"));
    assert!(refusal(&sample[..50]).contains("damaged"));
}
