//! Tests that several actors can share one login through token exchange.

use serde_json::{Value, json};

use crate::fixture::{LoginFixture, altered_reply, form, set_claim};
use crate::support::{Reply, SSIN};

const GRANT: &str = "urn:ietf:params:oauth:grant-type:token-exchange";
const CHILD: &str = "17073003384";
const MANDATOR: &str = "01490700185";

fn exchanging(patient: &str) -> Value {
    json!({ "patient": patient, "token": { "exchange": "citizen" } })
}

fn family() -> Value {
    json!({ "parent": exchanging(CHILD), "mandatary": exchanging(MANDATOR) })
}

#[test]
fn one_login_takes_three_actors_through_the_suite_to_a_dossier() {
    let fixture = LoginFixture::new("");
    fixture.configure_with(json!({}), family());
    fixture.sandbox.run("run").exits(2).says("login citizen");
    fixture.log_in("").exits(0).never_says("warning");
    let doctor = fixture.sandbox.run("doctor");
    doctor.exits(0).says("ok       read as mandatary");
    doctor.never_says("hint");
    fixture.sandbox.run("run --strict --out out").exits(0);

    let results = fixture.sandbox.json("out/results.json");
    for actor in ["parent", "mandatary"] {
        let cases = results["cases"].as_array().unwrap().iter();
        let own: Vec<_> = cases
            .filter(|case| case["name"].as_str().unwrap().contains(actor))
            .collect();
        assert!(
            own.iter().any(|case| case["outcome"] == "passed"),
            "{actor}"
        );
    }
    assert!(!fixture.sandbox.read("out/results.json").contains("eyJ"));
    assert_eq!(fixture.token_requests("authorization_code").len(), 1);
    let profiles = fixture.token_requests(GRANT).into_iter();
    let mut profiles: Vec<_> = profiles
        .map(|form| form["requested_profile"].clone())
        .collect();
    profiles.sort();
    // The exchanges happen once for `doctor`, and once for the run.
    let (mandatary, parent) = ("profile-mandatary", "profile-parent");
    assert_eq!(profiles, [mandatary, mandatary, parent, parent]);
    fixture.sandbox.run("dossier out --out dossier").exits(0);
}

#[test]
fn the_configured_audience_is_sent_in_an_exchange_only() {
    let fixture = LoginFixture::new("");
    fixture.configure_with(json!({}), family());
    fixture.log_in("").exits(0);
    fixture.sandbox.run("doctor").exits(0);
    // The saved login still serves.
    fixture.configure_with(json!({ "audience": "consent-api" }), family());
    fixture.sandbox.run("doctor").exits(0);
    let forms = fixture.token_requests(GRANT);
    let audiences: Vec<_> = forms.iter().map(|form| form.get("audience")).collect();
    assert_eq!(
        json!(audiences),
        json!([null, null, "consent-api", "consent-api"])
    );

    fixture.configure(json!({ "audience": "a", "profile_parameter": "audience" }));
    fixture
        .sandbox
        .run("check")
        .exits(2)
        .says("remove `audience` or");
}

#[test]
fn doctor_suggests_the_actors_that_a_token_may_act_for() {
    let fixture = LoginFixture::new("");
    fixture.log_in("").exits(0);
    let masked = fixture.sandbox.run("doctor");
    masked.exits(0).says("parent: {").never_says(CHILD);
    let shown = fixture.sandbox.run("doctor --show-ssin");
    let lines = shown
        .stdout
        .lines()
        .filter(|line| line.contains("exchange:"));
    let pasted: String = lines.map(|line| format!("{}\n", line.trim())).collect();
    assert_eq!(serde_saphyr::from_str::<Value>(&pasted).unwrap(), family());
}

#[test]
fn a_provider_that_ignores_the_parameter_fails_no_requirement() {
    let fixture = LoginFixture::new("");
    fixture.configure_with(json!({ "profile_parameter": "profile" }), family());
    fixture.log_in("").exits(0);
    let remedy = "`profile` is unconfirmed";
    fixture.sandbox.run("doctor").exits(1).says(remedy);
    fixture.sandbox.run("run --out out").exits(3).says(remedy);
    let results = fixture.sandbox.json("out/results.json");
    assert_eq!(results["deviations"], json!([]));
    assert!(
        fixture
            .token_requests(GRANT)
            .iter()
            .all(|form| form.contains_key("profile"))
    );
}

#[test]
fn a_refused_exchange_says_what_to_ask() {
    let fixture =
        LoginFixture::with_gateway("", |request, to| match form(request).get("subject_token") {
            Some(token) => Reply::json(
                403,
                json!({ "error": "access_denied", "error_description": token }),
            ),
            None => request.forward(to),
        });
    fixture.configure_with(json!({}), family());
    fixture.log_in("").exits(0);
    let doctor = fixture.sandbox.run("doctor");
    doctor
        .exits(1)
        .says("may exchange tokens")
        .never_says("eyJ");
}

#[test]
fn only_a_profile_that_fits_the_actor_is_asked_for() {
    let mandate = |service: &str| {
        let mandator = json!({ "ssin": CHILD, "serviceNames": [service] });
        json!([{ "sub": "p", "userProfile": { "mandators": [mandator] } }])
    };
    for (may_act, actor, why) in [
        (Value::Null, "parent", "has no `may_act`"),
        (mandate("medicaldatamanagement"), "parent", "as a child"),
        (
            mandate("recipe"),
            "mandatary",
            "not of the type medicaldatamanagement",
        ),
    ] {
        let fixture = LoginFixture::with_gateway("", move |request, to| {
            altered_reply(request, to, |answer| {
                set_claim(answer, "access_token", "may_act", &may_act)
            })
        });
        fixture.configure_with(json!({}), json!({ actor: exchanging(CHILD) }));
        fixture.log_in("").exits(0);
        fixture
            .sandbox
            .run("doctor")
            .exits(1)
            .says(why)
            .never_says(CHILD);
        assert_eq!(fixture.token_requests(GRANT).len(), 0);
    }
}

#[test]
fn a_wrong_exchange_is_refused_before_any_request() {
    let fixture = LoginFixture::new("");
    let of = |actor: &str| json!({ "patient": CHILD, "token": { "exchange": actor } });
    let pasted = json!({ "patient": SSIN, "token": { "value": "x" } });
    for (settings, actors, why) in [
        (
            json!({}),
            json!({ "parent": of("citzen") }),
            "did you mean `citizen`",
        ),
        (
            json!({}),
            json!({ "parent": of("parent") }),
            "not a person with a `login:`",
        ),
        (
            json!({}),
            json!({ "parent": of("a"), "a": pasted }),
            "not a person with a `login:`",
        ),
        (
            json!({}),
            json!({ "citizen": of("citizen") }),
            "acts for themselves",
        ),
        (
            json!({}),
            json!({ "a": { "token": { "exchange": "citizen" } } }),
            "give `a` a `patient`",
        ),
        (
            json!({ "profile_parameter": "client_id" }),
            family(),
            "not a free parameter name",
        ),
    ] {
        fixture.configure_with(settings, actors);
        fixture
            .sandbox
            .run("run")
            .exits(2)
            .says(why)
            .says("consent-check.yaml:");
    }
    fixture.configure_with(json!({}), family());
    let login = fixture.sandbox.run("login parent --no-browser");
    login.exits(2).says("name `citizen` instead");
    assert_eq!(fixture.gateway.received().len(), 0);
}
