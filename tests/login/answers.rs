//! Tests that a login checks the provider's answers as OpenID Connect asks.

use serde_json::{Value, json};

use crate::fixture::{
    LoginFixture, RUN, altered_reply, is_refresh, pick_citizen, set_claim, visit,
};
use crate::support::{Finished, Running};

fn log_in_with(change: impl Fn(&mut Value) + Send + Sync + 'static) -> (LoginFixture, Finished) {
    let fixture =
        LoginFixture::with_gateway("", move |request, to| match request.method.as_str() {
            "POST" => altered_reply(request, to, &change),
            _ => request.forward(to),
        });
    let login = fixture.log_in("");
    (fixture, login)
}

#[test]
fn an_id_token_must_be_of_this_provider_for_this_client_and_this_login() {
    for (claim, value, why) in [
        ("iss", json!("http://localhost/other"), "`iss`"),
        ("iss", Value::Null, "`iss`"),
        ("aud", json!(["other"]), "`aud`"),
        ("aud", Value::Null, "`aud`"),
        ("azp", json!("other"), "`azp`"),
        ("nonce", json!("other"), "`nonce` differs"),
        ("nonce", Value::Null, "has no `nonce`"),
    ] {
        let (fixture, login) =
            log_in_with(move |tokens| set_claim(tokens, "id_token", claim, &value));
        login.exits(3).says(why);
        assert_eq!(fixture.login_files().len(), 0);
    }
    let both = json!(["other", "app"]);
    let (_, login) = log_in_with(move |tokens| set_claim(tokens, "id_token", "aud", &both));
    login.exits(0);
}

#[test]
fn the_answer_needs_a_bearer_token_and_the_id_token_that_was_asked_for() {
    for (field, value, code, says) in [
        ("token_type", json!("DPoP"), 3, "`token_type` is DPoP"),
        ("token_type", Value::Null, 3, "no `token_type`"),
        ("token_type", json!("bearer"), 0, "Logged in"),
        ("id_token", Value::Null, 3, "no ID token"),
        ("id_token", json!("opaque"), 3, "no readable JWT"),
    ] {
        let (_, login) = log_in_with(move |tokens| tokens[field] = value.clone());
        login.exits(code).says(says);
    }
    let plain_oauth = LoginFixture::new("");
    plain_oauth.configure(json!({ "scopes": "consent" }));
    plain_oauth.log_in("").exits(0);
}

#[test]
fn a_refresh_is_held_to_the_same_issuer() {
    let fixture = LoginFixture::with_gateway("", |request, to| match is_refresh(request) {
        true => altered_reply(request, to, |body| {
            set_claim(body, "id_token", "iss", &json!("x"))
        }),
        false => request.forward(to),
    });
    fixture.log_in("").exits(0);
    fixture.expire_tokens();
    fixture.sandbox.run(RUN).exits(3).says("`iss`");
}

#[test]
fn the_redirect_names_its_issuer_if_the_provider_announces_that() {
    for (announces, code) in [(true, 3), (false, 0)] {
        let fixture = LoginFixture::with_gateway("", move |request, to| {
            altered_reply(request, to, |body| {
                body["authorization_response_iss_parameter_supported"] = announces.into()
            })
        });
        let mut login = Running::of(&mut fixture.login_command(""));
        visit(&pick_citizen(&mut login).replace("iss=", "other="));
        let login = login.finish();
        assert_eq!(
            login.exits(code).stderr.contains("lacks the `iss`"),
            announces
        );
        assert_eq!(
            fixture.token_requests("authorization_code").is_empty(),
            announces
        );
    }
}

#[test]
fn a_login_as_someone_else_is_pointed_out() {
    let other = json!({ "ssin": "75060898009" });
    let (_, login) =
        log_in_with(move |tokens| set_claim(tokens, "access_token", "patient", &other));
    login.exits(0).says("new private window");
}
