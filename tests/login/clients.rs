//! Tests the logins of confidential clients. The `oidc-provider` step of CI verifies their
//! signatures.

use std::sync::atomic::{AtomicBool, Ordering};

use base64::prelude::{BASE64_STANDARD, Engine};
use jsonwebtoken::{Algorithm, decode_header};
use serde_json::json;

use crate::fixture::{ACCENTED_PASSWORD, LoginFixture, PASSWORD, altered_reply, keystore, log_in};
use crate::support::{Finished, Reply};

fn log_client_in(fixture: &LoginFixture) -> Finished {
    Finished::of(fixture.login_command("").env("KEYSTORE_PASSWORD", PASSWORD))
}

#[test]
fn each_kind_of_key_signs_with_its_algorithm() {
    let fixture = LoginFixture::new("");
    let key = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256);
    fixture
        .sandbox
        .write("key.pem", key.unwrap().serialize_pem());
    for (key, algorithm, id) in [
        (keystore("legacy.acc-p12"), Algorithm::RS256, None),
        (keystore("aes.p12"), Algorithm::ES384, None),
        (
            json!({ "file": "key.pem", "id": "k1" }),
            Algorithm::ES256,
            Some("k1"),
        ),
    ] {
        fixture.configure(json!({ "key": key }));
        log_in(fixture.login_command("").env("KEYSTORE_PASSWORD", PASSWORD)).exits(0);
        let sent = fixture.token_requests("authorization_code").pop().unwrap();
        let header = decode_header(&sent["client_assertion"]).unwrap();
        assert_eq!((header.alg, header.kid.as_deref()), (algorithm, id));
    }
}

#[test]
fn a_keystore_of_the_ehealth_connector_logs_in_with_an_accent_in_its_password() {
    let fixture = LoginFixture::new("");
    fixture.configure(json!({ "key": keystore("bouncy-castle.acc-p12") }));
    log_in(
        fixture
            .login_command("")
            .env("KEYSTORE_PASSWORD", ACCENTED_PASSWORD),
    )
    .exits(0);
    let sent = fixture.token_requests("authorization_code").pop().unwrap();
    assert_eq!(
        decode_header(&sent["client_assertion"]).unwrap().alg,
        Algorithm::RS256
    );
    let doctor = Finished::of(
        fixture
            .sandbox
            .command("doctor")
            .env("KEYSTORE_PASSWORD", PASSWORD),
    );
    doctor.exits(1).says("wrong password");
}

#[test]
fn a_busy_provider_is_asked_again_with_a_new_assertion() {
    let was_busy = AtomicBool::new(false);
    let fixture = LoginFixture::with_gateway("", move |request, to| {
        match request.method == "POST" && !was_busy.swap(true, Ordering::SeqCst) {
            true => Reply::status(503),
            false => request.forward(to),
        }
    });
    fixture.configure(json!({ "grant": "client_credentials", "key": keystore("aes.p12") }));
    log_client_in(&fixture).exits(0);
    let sent = fixture.token_requests("client_credentials");
    let claims = |index: usize| sent[index]["client_assertion"].split('.').nth(1);
    assert_ne!(claims(0), claims(1));
}

#[test]
fn a_client_secret_goes_where_the_provider_wants_it() {
    for method in ["client_secret_basic", "client_secret_post"] {
        let fixture = LoginFixture::with_gateway("", move |request, to| {
            altered_reply(request, to, |body| {
                body["token_endpoint_auth_methods_supported"] = json!([method]);
            })
        });
        fixture.sandbox.write("secret.txt", "\u{feff}sé:cret \r\n");
        let secret = json!({ "file": "secret.txt" });
        fixture.configure(json!({ "grant": "client_credentials", "client_secret": secret }));
        log_client_in(&fixture).exits(0);
        let request = fixture.gateway.received().pop().unwrap();
        let basic = format!("Basic {}", BASE64_STANDARD.encode("app:s%C3%A9%3Acret+"));
        let form = crate::fixture::form(&request);
        let in_form = form.get("client_secret").map(String::as_str);
        let expected = match method {
            "client_secret_basic" => (Some(basic.as_str()), None),
            _ => (None, Some("sé:cret ")),
        };
        assert_eq!((request.header("authorization"), in_form), expected);
    }
}

#[test]
fn a_redirect_of_the_token_endpoint_is_not_followed() {
    let fixture = LoginFixture::with_gateway("", |request, to| match request.method.as_str() {
        "POST" => Reply::status(307).with("location", "/elsewhere"),
        _ => request.forward(to),
    });
    fixture.configure(json!({ "grant": "client_credentials", "key": keystore("aes.p12") }));
    log_client_in(&fixture).exits(3).says("answered 307");
    assert_eq!(fixture.token_requests("client_credentials").len(), 1);
}

#[test]
fn a_password_pasted_as_its_variable_is_not_repeated() {
    let fixture = LoginFixture::new("");
    let mut key = keystore("aes.p12");
    key["password"]["env"] = PASSWORD.into();
    fixture.configure(json!({ "key": key }));
    log_client_in(&fixture)
        .exits(2)
        .says("takes the name of a variable")
        .never_says(PASSWORD);
}
