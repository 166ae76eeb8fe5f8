//! Tests a person's login through the browser, and `logout`.

use std::io::Write;
use std::net::TcpListener;

use serde_json::json;

use crate::fixture::{LoginFixture, RUN, altered_reply, pick_citizen, visit};
use crate::support::{Running, SSIN};

#[test]
fn a_login_serves_runs_until_logout() {
    let fixture = LoginFixture::new("");
    let not_logged_in = || {
        let run = fixture.sandbox.run(RUN);
        run.exits(2).says("consent-check login citizen");
    };
    not_logged_in();
    for (logout, says) in [
        ("logout citizen", "of `citizen`"),
        ("logout", "1 saved login"),
    ] {
        fixture.log_in("").exits(0).says("Logged in as `citizen`");
        fixture.sandbox.run(RUN).exits(0);
        #[cfg(unix)]
        for path in fixture.login_files() {
            use std::os::unix::fs::PermissionsExt;
            assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
        }
        assert_eq!(fixture.login_files().len(), 2);
        fixture.sandbox.run(logout).exits(0).says(says);
        assert_eq!(fixture.login_files().len(), 0);
        not_logged_in();
    }
    assert_eq!(fixture.token_requests("refresh_token").len(), 0);
}

#[test]
fn the_walk_through_ends_in_a_passed_run() {
    let fixture = LoginFixture::new("");
    std::fs::remove_file(fixture.sandbox.path("consent-check.yaml")).unwrap();
    let init = format!(
        "init --base-url {}/consent/v2 --client-id app --patient {SSIN} --name Care --software Care/1 --contact a@example.be",
        fixture.gateway.url
    );
    fixture.sandbox.run(&init).exits(0);
    fixture.log_in("").exits(0);
    fixture.sandbox.run("doctor").exits(0).says("is renewed");
    fixture.sandbox.run("run").exits(0).says("Verdict: passed");
    for request in fixture
        .gateway
        .received()
        .iter()
        .filter(|request| request.target.starts_with("/auth"))
    {
        let is_browser = request.target.contains("login_hint");
        assert!(is_browser || request.header("from") == Some("a@example.be"));
    }
}

#[test]
fn a_login_is_not_lent_to_another_patient() {
    let fixture = LoginFixture::new("");
    fixture.log_in("").exits(0);
    let config = fixture.sandbox.read("consent-check.yaml");
    let other = config.replace(SSIN, crate::support::OTHER_SSIN);
    fixture.sandbox.write("consent-check.yaml", other);
    fixture.sandbox.run(RUN).exits(2).says("not logged in");
}

#[test]
fn scopes_and_parameters_reach_the_login_page() {
    let fixture = LoginFixture::new("");
    fixture
        .configure(json!({ "scopes": ["openid", "a b"], "parameters": { "ui_locales": "nl fr" } }));
    let page = Running::of(&mut fixture.login_command("")).wait_for("code_challenge=");
    for part in ["scope=openid+a+b", "ui_locales=nl+fr", "method=S256"] {
        assert!(page.contains(part), "{page}");
    }
}

#[test]
fn a_stray_request_is_refused_and_the_login_goes_on() {
    let fixture = LoginFixture::new("");
    let mut login = Running::of(&mut fixture.login_command(""));
    let back = pick_citizen(&mut login);
    assert_eq!(visit(&back.replace("state=", "state=x")).0, 400);
    assert_eq!(fixture.token_requests("authorization_code").len(), 0);
    assert_eq!(visit(&back).0, 200);
    login.finish().exits(0);
}

#[test]
fn a_redirect_that_is_not_loopback_is_pasted() {
    let fixture = LoginFixture::new("");
    fixture.configure(json!({ "redirect_uri": "https://app.invalid" }));
    let (input, mut keyboard) = std::io::pipe().unwrap();
    let mut login = Running::of(fixture.login_command("").stdin(input));
    let back = pick_citizen(&mut login);
    write!(keyboard, "oops\n\n \"{back}\"\r\n").unwrap();
    login.finish().exits(0).says("holds no `code`");
    let unattended = fixture.sandbox.run("login citizen --no-browser");
    unattended.exits(3).says("input ended");
}

#[test]
fn a_busy_port_and_a_browser_that_stays_away_are_explained() {
    let fixture = LoginFixture::new("");
    let busy = TcpListener::bind("127.0.0.1:0").unwrap();
    let late = fixture
        .sandbox
        .run("login citizen --no-browser --wait 50ms");
    late.exits(3).says("did not come back");
    let port = busy.local_addr().unwrap().port();
    fixture.configure(json!({ "redirect_uri": format!("http://localhost:{port}/back") }));
    let blocked = fixture.sandbox.run("login citizen --no-browser");
    blocked.exits(2).says("--paste");
}

#[test]
fn a_failed_login_says_why_and_keeps_the_earlier_one() {
    let fixture = LoginFixture::new("");
    fixture.log_in("").exits(0);
    for (from, to, why) in [
        ("code=", "error=access_denied&x=", "grant the access"),
        ("iss=", "iss=other", "another issuer"),
        ("code=", "code=x", "invalid_grant"),
    ] {
        let mut login = Running::of(&mut fixture.login_command(""));
        visit(&pick_citizen(&mut login).replace(from, to));
        login.finish().exits(3).says(why);
    }
    fixture.sandbox.run(RUN).exits(0);
}

#[test]
fn a_wrong_issuer_is_explained() {
    let fixture = LoginFixture::with_gateway("", |request, to| {
        altered_reply(request, to, |body| {
            body["issuer"] = "http://localhost/other".into()
        })
    });
    let log_in = || fixture.sandbox.run("login citizen --no-browser");
    log_in()
        .exits(3)
        .says("calls itself http://localhost/other");
    fixture.configure(json!({ "issuer": fixture.gateway.url }));
    log_in().exits(3).says("answered 404").says("`issuer`");
}

#[test]
fn wrong_settings_are_refused_before_any_request() {
    let fixture = LoginFixture::new("");
    let secret = || json!({ "env": "UNSET_SECRET" });
    for (settings, why) in [
        (json!({ "issuer": "login.invalid" }), "not an issuer"),
        (
            json!({ "redirect_uri": "localhost:80" }),
            "not a redirect URI",
        ),
        (
            json!({ "parameters": { "state": "x" } }),
            "sets this parameter",
        ),
        (
            json!({ "grant": "client_credentials" }),
            "confidential client",
        ),
        (json!({ "client_secret": "hunter2" }), "out of this file"),
        (json!({ "client_secret": secret() }), "UNSET_SECRET"),
        (
            json!({ "client_secret": secret(), "key": { "file": "k" } }),
            "not both",
        ),
        (json!({ "key": { "file": "absent.p12" } }), "absent.p12"),
    ] {
        fixture.configure(settings);
        let refused = fixture.sandbox.run("login citizen --no-browser");
        refused.exits(2).says(why).never_says("hunter2");
    }
    let misspelt = fixture.sandbox.run("login citzen");
    misspelt.exits(2).says("did you mean `citizen`");
    assert_eq!(fixture.gateway.received().len(), 0);
}
